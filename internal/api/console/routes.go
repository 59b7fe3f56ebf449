package console

import (
	"bytes"
	"embed"
	"io/fs"
	"net/http"

	"sidecast/internal/service"
)

// filesPath, followed by the page key, is where the page finds its scripts and styles.
const filesPath = "/page/"

//go:embed page
var embedded embed.FS

func newRoutes(o Options, key string) (http.Handler, error) {
	files, err := fs.Sub(embedded, "page")
	if err != nil {
		return nil, err
	}
	index, err := fs.ReadFile(files, "index.html")
	if err != nil {
		return nil, err
	}
	index = bytes.ReplaceAll(index, []byte(`="./`), []byte(`="`+filesPath+key+"/"))

	seats := map[string]http.Handler{} // by the "as" parameter
	for _, member := range append([]Member{o.Member}, o.Others...) {
		settings := member.Settings()
		if seats[settings.MemberName(settings.ID)], err = newSeat(member, o.Stage); err != nil {
			return nil, err
		}
		if seats[""] == nil {
			seats[""] = seats[settings.MemberName(settings.ID)]
		}
	}

	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(index)
	})
	routes.Handle("GET "+filesPath+key+"/{file}", http.StripPrefix(filesPath+key, http.FileServerFS(files)))
	routes.HandleFunc("/v1/", func(w http.ResponseWriter, r *http.Request) {
		name := r.URL.Query().Get("as")
		if seat, ok := seats[name]; ok {
			seat.ServeHTTP(w, r)
			return
		}
		writeProblem(w, http.StatusNotFound, service.Invalidf("this console does not command %.80q", name))
	})
	if o.Extra != nil {
		routes.Handle("/metrics", o.Extra)
		routes.Handle("/healthz", o.Extra)
		routes.Handle("/openapi.json", o.Extra)
	}
	if o.Stage != nil {
		routes.Handle("POST /v1/demo/radio", radioHandler(o.Stage))
	}
	return routes, nil
}
