// Package pairing decides which model's outputs belong to which fold under CV+.
package pairing

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/gpucal/gpucal/internal/read/natural"
)

// Result is a pairing of folds with the files or columns that were given for them.
type Result struct {
	// Order has, for each fold, the index of its model among those given.
	Order []int
	// Note is a sentence that shows the pairing.
	Note string
	// Warning, if set, says why the pairing may be wrong.
	Warning string
}

// Pair matches each fold with one of equally many names of files or columns. If the names
// carry the folds' names, as fold_10.npy does for the fold 10, it goes by those. Otherwise it
// keeps the given order.
func Pair(folds, given []string) Result {
	orders := ordersByName(folds, given)
	if len(orders) == 1 {
		return Result{Order: orders[0], Note: describe("by name", folds, given, orders[0])}
	}
	r := Result{Order: make([]int, len(given))}
	for i := range r.Order {
		r.Order[i] = i
	}
	r.Note = describe("in the order given", folds, given, r.Order)
	const remedy = "; if that is wrong, give them in the order of the folds, or name each for its fold"
	switch {
	case len(orders) > 1:
		r.Warning = "the names can be matched with the folds in more than one way, so " + r.Note + remedy
	case slices.IsSorted(given) && !slices.IsSortedFunc(given, natural.Compare):
		r.Warning = "the names are in a shell's order, with 10 before 2, and do not carry the " +
			"folds' names, so " + r.Note + remedy
	}
	return r
}

// shownPairs bounds the length of a note, since jackknife+ has a fold for each row.
const shownPairs = 32

func describe(how string, folds, given []string, order []int) string {
	var pairs []string
	for f, i := range order[:min(len(order), shownPairs)] {
		pairs = append(pairs, fmt.Sprintf("%q with %s", folds[f], given[i]))
	}
	if more := len(order) - shownPairs; more > 0 {
		pairs = append(pairs, fmt.Sprint("and ", more, " more"))
	}
	return fmt.Sprintf("folds are paired with models %s: %s", how, strings.Join(pairs, ", "))
}

// A word is a run of digits or a run of letters.
var word = regexp.MustCompile(`[0-9]+|[\pL\pM]+`)

// words splits a name, and drops what should not matter: case, punctuation, leading zeros and
// the encoding of accents.
func words(name string) []string {
	all := word.FindAllString(strings.ToLower(norm.NFC.String(name)), -1)
	for i, w := range all {
		if w[0] == '0' {
			all[i] = strings.TrimLeft(w[:len(w)-1], "0") + w[len(w)-1:]
		}
	}
	return all
}

// place is where a fold's name stands in a longer name: after a certain word, or else after a
// certain number of words. A name may hold other numbers, such as an epoch, so only a place
// that all the names share counts.
type place struct {
	after     string
	fromStart int
}

// ordersByName returns the different ways in which the names carry the folds' names.
func ordersByName(folds, given []string) (orders [][]int) {
	foldOf, longest := map[string]int{}, 0
	for f, name := range folds {
		w := words(name)
		foldOf[strings.Join(w, " ")], longest = f, max(longest, len(w))
	}
	// models maps a place and a fold to the index of the given name that has that fold at that
	// place.
	models := map[place]map[int]int{}
	for i, name := range given {
		for at, fold := range foldsIn(words(name), foldOf, longest) {
			if models[at] == nil {
				models[at] = map[int]int{}
			}
			models[at][fold] = i
		}
	}
	var labelled [][]int
	for at, ofFold := range models {
		if len(ofFold) < len(folds) {
			continue
		}
		order := make([]int, len(folds))
		for f, i := range ofFold {
			order[f] = i
		}
		orders = append(orders, order)
		if strings.HasSuffix(at.after, "fold") {
			labelled = append(labelled, order)
		}
	}
	if labelled != nil {
		orders = labelled
	}
	slices.SortFunc(orders, slices.Compare)
	return slices.CompactFunc(orders, slices.Equal)
}

// foldsIn returns the fold that stands at each place of a name. The longest match wins.
func foldsIn(name []string, foldOf map[string]int, longest int) map[place]int {
	found := map[place]int{}
	for start := range name {
		for end := start + 1; end <= min(len(name), start+longest); end++ {
			fold, ok := foldOf[strings.Join(name[start:end], " ")]
			if !ok {
				continue
			}
			found[place{fromStart: start}] = fold
			if start > 0 {
				found[place{after: name[start-1]}] = fold
			}
		}
	}
	return found
}
