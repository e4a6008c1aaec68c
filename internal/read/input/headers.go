package input

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/gpucal/gpucal/internal/read/format"
)

func headers(fields []format.Field, which []int) []string {
	names := make([]string, len(which))
	for n, i := range which {
		names[n] = fields[i].Name
	}
	return names
}

// indexOf returns the place of each name. A name is also found with its accents composed or
// decomposed, unless that spelling is another of the names.
func indexOf(names []string) map[string]int {
	index := make(map[string]int, len(names))
	for i, name := range names {
		index[name] = i
	}
	for i, name := range names {
		for _, form := range []norm.Form{norm.NFC, norm.NFD} {
			if other := form.String(name); other != name {
				if _, taken := index[other]; !taken {
					index[other] = i
				}
			}
		}
	}
	return index
}

// folded spells a name so that neither its case nor the encoding of its accents matters.
func folded(name string) string { return strings.ToLower(norm.NFC.String(name)) }

// respelled returns names, with each that is not known replaced by the known name that differs from
// it only in Unicode normalization or case, if there is just one.
func respelled(names, known []string, index map[string]int) []string {
	var byFolded map[string]string
	names = slices.Clone(names)
	for i, name := range names {
		if _, ok := index[name]; ok || len(known) == 0 {
			continue
		}
		if byFolded == nil {
			byFolded = make(map[string]string, len(known))
			for _, class := range known {
				key := folded(class)
				if _, twice := byFolded[key]; twice {
					class = ""
				}
				byFolded[key] = class
			}
		}
		names[i] = cmp.Or(byFolded[folded(name)], norm.NFC.String(name))
	}
	return names
}

// splitIndex takes a header like logit_12 apart.
func splitIndex(header string) (prefix string, index int, ok bool) {
	prefix = strings.TrimRight(header, "0123456789")
	index, err := strconv.Atoi(header[len(prefix):])
	return prefix, index, err == nil
}

// positions returns the class index of each header if the headers only number the classes, as p2,
// p0, p1 do: one shared prefix, and consecutive numbers in any order. Otherwise it returns nil.
// Numbers that stand alone, or after a word such as prob_, must start at 0 or 1; any others are
// class names.
func positions(headers []string) []int {
	first, _, _ := splitIndex(headers[0])
	classes := make([]int, len(headers))
	for i, header := range headers {
		prefix, index, ok := splitIndex(header)
		classes[i] = index
		if !ok || prefix != first {
			return nil
		}
	}
	start := slices.Min(classes)
	for i := range classes {
		classes[i] -= start
	}
	if !isPermutation(classes) || start > 1 && bare(headers, "")[0] == headers[0][len(first):] {
		return nil
	}
	return classes
}

func isPermutation(classes []int) bool {
	return slices.Equal(slices.Sorted(slices.Values(classes)), all(len(classes)))
}

// quantity matches what people put before a class's name in a header.
var quantity = regexp.MustCompile(
	`(?i)^(.*[_. ])?(p|probs?|proba|probability|probabilities|logits?|logp|logprobs?|scores?|preds?)[_.: -]`)

// bare returns the headers without a prefix that they all have: that of the glob
// that picked them, or a word such as prob_.
func bare(headers []string, prefix string) []string {
	if prefix == "" || !strings.ContainsAny(prefix[len(prefix)-1:], "_.:- ") {
		prefix = quantity.FindString(headers[0])
	}
	if decomposed := norm.NFD.String(prefix); strings.HasPrefix(headers[0], decomposed) {
		prefix = decomposed
	}
	names := make([]string, len(headers))
	for i, header := range headers {
		var ok bool
		if names[i], ok = strings.CutPrefix(header, prefix); !ok || names[i] == "" {
			return headers
		}
	}
	return names
}

// naming is what the headers of the class columns say.
type naming struct {
	// headers and names are in class order. names is nil if the headers only number the classes.
	headers, names []string
	// matched means that the headers are the known names.
	matched bool
	// unrelated means that there is a column for each known class, but no header matches a known
	// name.
	unrelated bool
}

// order sorts the selected columns into class order. If the headers are the known class names, it
// follows the order of those. If they number the classes, it follows the numbers.
func (s *selection) order(fields []format.Field, known []string) (naming, error) {
	n := naming{headers: headers(fields, s.fields)}
	if len(s.fields) < 2 || slices.Contains(n.headers, "") {
		return naming{}, nil
	}
	n.names = bare(n.headers, s.prefix)
	index := indexOf(known)
	var stranger string
	overlap := false
	spellings := [][]string{n.headers, n.names}
	if parent, _, nested := strings.Cut(n.headers[0], "."); nested && slices.Equal(n.names, n.headers) {
		spellings = append(spellings, bare(n.headers, parent+"."))
	}
	for _, spelling := range spellings {
		var classes []int
		for i, name := range respelled(spelling, known, index) {
			if class, ok := index[name]; ok {
				classes, overlap = append(classes, class), true
			} else {
				stranger = n.headers[i]
			}
		}
		if len(classes) == len(spelling) && len(classes) == len(known) && isPermutation(classes) {
			s.fields = arrange(s.fields, classes)
			return naming{headers: arrange(n.headers, classes), names: known, matched: true}, nil
		}
	}
	if classes := positions(n.headers); classes != nil {
		s.fields = arrange(s.fields, classes)
		return naming{headers: arrange(n.headers, classes)}, nil
	}
	if overlap && len(known) == len(s.fields) {
		if stranger == "" {
			return n, fmt.Errorf("two of its columns name the same class; "+
				"give each of the %d classes one column", len(known))
		}
		return n, fmt.Errorf("its column %q is not a known class, though others are; "+
			"rename it to the class that it stands for", stranger)
	}
	n.unrelated = len(known) == len(s.fields)
	return n, nil
}

// arrange moves item i to place places[i].
func arrange[T any](items []T, places []int) []T {
	moved := make([]T, len(items))
	for i, place := range places {
		moved[place] = items[i]
	}
	return moved
}
