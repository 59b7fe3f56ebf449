package strict

import "strings"

// Suggest words the way out of an unknown word: the likely spelling if there is one,
// and otherwise the choices.
func Suggest(word string, choices []string) string {
	const mostListed = 40
	if likely := closest(fold(word), choices); likely != "" {
		return `did you mean "` + likely + `"?`
	}
	if len(choices) == 0 {
		return "there are none"
	}
	if len(choices) > mostListed {
		return "the choices include " + strings.Join(choices[:mostListed], ", ")
	}
	return "the choices are " + strings.Join(choices, ", ")
}

func closest(word string, choices []string) string {
	const longestCompared = 64
	if len(word) > longestCompared {
		return ""
	}
	best, least := "", len(word)/3+1
	for _, choice := range choices {
		if d := distance(word, fold(choice)); d < least {
			best, least = choice, d
		}
	}
	if best != "" || len(word) < 4 {
		return best
	}
	for _, choice := range choices {
		if strings.Contains(fold(choice), word) {
			return choice
		}
	}
	return ""
}

// distance counts the insertions, deletions, changes and swaps of neighbours between two words.
func distance(a, b string) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		older, last, row = last, row, older
		row[0] = i
		for j := 1; j <= len(b); j++ {
			change := last[j-1]
			if a[i-1] != b[j-1] {
				change++
			}
			row[j] = min(change, last[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
	}
	return row[len(b)]
}

// either joins words as "a, b or c".
func either(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}
