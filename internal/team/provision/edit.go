package provision

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"sidecast/internal/team/config/strict"
)

// A team's files belong to the people who edit them. Lists are therefore changed in the
// text itself, which keeps the comments, order and spelling of everything else.

var errLayout = errors.New(`it is laid out in a way that cannot be changed safely; write it out with a "- " line for each item`)

// listItem is an item of an edited list: the one that was at an index, or new text on one line.
type listItem struct {
	was  int
	text string
}

// editList returns the text with the list at a setting made of these items.
func editList(text string, at strict.Setting, items []listItem) (string, error) {
	key, list := at.Nodes()
	switch {
	case list == nil || key == nil:
		return "", errLayout
	case list.Kind == yaml.SequenceNode && list.Style&yaml.FlowStyle == 0:
		return editBlockList(text, key, list, items)
	case list.Kind == yaml.MappingNode && list.Style&yaml.FlowStyle == 0:
		return "", errLayout
	}
	return editFlowList(text, list, items), nil
}

func indentOf(line string) int { return len(line) - len(strings.TrimLeft(line, " ")) }

// editBlockList edits a list of "- " lines. A comment above an item moves with it,
// and stays if the item goes, as it may be a heading for those below.
func editBlockList(text string, key, list *yaml.Node, items []listItem) (string, error) {
	lines := strings.SplitAfter(strings.TrimSuffix(text, "\n")+"\n", "\n")
	type span struct{ comments, start, end int }
	spans := make([]span, len(list.Content))
	var dash int
	for i, item := range list.Content {
		start := item.Line - 1
		if start >= len(lines) || !strings.HasPrefix(strings.TrimSpace(lines[start]), "-") {
			return "", errLayout
		}
		dash = indentOf(lines[start])
		spans[i] = span{start, start, start + 1}
		if i > 0 {
			spans[i].comments = spans[i-1].end
		}
		for next := start + 1; next < len(lines); next++ {
			content := strings.TrimSpace(lines[next])
			if content != "" && indentOf(lines[next]) > dash {
				spans[i].end = next + 1
			} else if content != "" && content[0] != '#' {
				break
			}
		}
	}
	edited := slices.Clone(lines[:spans[0].start])
	unplaced := 0 // the first old item whose comments may yet need a place
	placeComments := func(before int) {
		for ; unplaced < before; unplaced++ {
			if !slices.Contains(items, listItem{was: unplaced}) {
				edited = append(edited, lines[spans[unplaced].comments:spans[unplaced].start]...)
			}
		}
	}
	for _, item := range items {
		if item.text != "" {
			edited = append(edited, strings.Repeat(" ", dash)+"- "+item.text+"\n")
			continue
		}
		placeComments(item.was)
		edited = append(edited, lines[spans[item.was].comments:spans[item.was].end]...)
	}
	placeComments(len(spans))
	if len(items) == 0 {
		edited = append(edited, strings.Repeat(" ", max(dash, key.Column+1))+"[]\n")
	}
	return strings.Join(append(edited, lines[spans[len(spans)-1].end:]...), ""), nil
}

// editFlowList edits a list in brackets, or a single value that stands for a list.
func editFlowList(text string, list *yaml.Node, items []listItem) string {
	start := offsetOf(text, list)
	start += len(anchor.FindString(text[start:]))
	end, comments := scanFlow(text, start)
	old := []string{text[start:end]}
	if list.Kind == yaml.SequenceNode {
		old = nil
		for _, item := range list.Content {
			from := offsetOf(text, item)
			to, _ := scanFlow(text, from)
			old = append(old, text[from:to])
		}
	}
	var parts []string
	for _, item := range items {
		if item.text == "" {
			item.text = old[item.was]
		}
		parts = append(parts, item.text)
	}
	opening := "["
	for _, comment := range comments {
		opening += " " + comment + "\n" + strings.Repeat(" ", list.Column)
	}
	return text[:start] + opening + strings.Join(parts, ", ") + "]" + text[end:]
}

// offsetOf turns a node's line and column, which counts characters, into an index.
func offsetOf(text string, n *yaml.Node) int {
	line, column := 1, 1
	for i, r := range text {
		if line == n.Line && column == n.Column {
			return i
		}
		if column++; r == '\n' {
			line, column = line+1, 1
		}
	}
	return len(text)
}

var (
	anchor = regexp.MustCompile(`^&\S+\s+`)
	// flowToken is space, a comment, quoted text, a sign or a word.
	flowToken = regexp.MustCompile(`(?s)^(?:\s+|#[^\n]*|"(?:\\.|[^"\\])*"|'(?:''|[^'])*'|[][{},]|[^][{},\s]+)`)
)

// scanFlow finds the end of the value that begins at start, and the comments between its items.
func scanFlow(text string, start int) (end int, comments []string) {
	end = start + len(anchor.FindString(text[start:]))
	for depth := 0; end < len(text); {
		token := flowToken.FindString(text[end:])
		end += len(token)
		switch token[0] {
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		case '#':
			if depth == 1 {
				comments = append(comments, token)
			}
		}
		if depth <= 0 {
			break
		}
	}
	return end, comments
}
