package console

import (
	"errors"
	"io/fs"
	"mime"
	"net/http"
	"time"

	"sidecast/internal/api/control"
	"sidecast/internal/outputs/record"
	"sidecast/internal/service"
)

// maxListed bounds the list of recordings to the newest.
const maxListed = 500

// recordings reads the directory that the device writes to.
type recordings struct {
	store *record.Store // nil if the device keeps none
}

func openRecordings(directory string) (recordings, error) {
	if directory == "" {
		return recordings{}, nil
	}
	store, err := record.Open(directory, record.Limits{}) // deleting is the device's job
	return recordings{store}, err
}

type listedRecording struct {
	Name string `json:"name"`
	record.Meta
	End  time.Time `json:"end"`
	Size int64     `json:"size"`
}

func (k recordings) list(w http.ResponseWriter, _ *http.Request) {
	listed := []listedRecording{}
	if k.store != nil {
		all, err := k.store.List()
		if err != nil {
			control.WriteError(w, err)
			return
		}
		for _, r := range all[:min(len(all), maxListed)] {
			listed = append(listed, listedRecording{r.Name, r.Meta, r.End, r.Size})
		}
	}
	control.WriteJSON(w, listed)
}

func (k recordings) serve(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	missing := service.Invalidf("there is no recording %.80q", name)
	if k.store == nil {
		writeProblem(w, http.StatusNotFound, missing)
		return
	}
	file, err := k.store.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		writeProblem(w, http.StatusNotFound, missing)
		return
	} else if err != nil {
		control.WriteError(w, err)
		return
	}
	defer file.Close()
	w.Header().Set("Content-Type", "video/mp4")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	http.ServeContent(w, r, "", time.Time{}, file)
}
