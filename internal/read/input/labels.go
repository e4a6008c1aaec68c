package input

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// This file picks the labels, where the user gave no selector. A field that is named like labels is
// taken at its word. Any other is only a guess, which the rows must bear out.

// Guess is labels that were not named as such.
type Guess struct {
	// Name is the field's, and Candidates describes all that could have been meant.
	Name, Candidates string
	// Confirm is what the user would give to insist on it.
	Confirm string
}

// likeness says how much a name is like that of labels.
type likeness int

const (
	notLabels likeness = iota // it is that of something else
	unknownName
	mayBeLabels
	labelsAsText // as beside a column of their indices
	surelyLabels
)

var labelPatterns = sync.OnceValue(func() map[likeness]*regexp.Regexp {
	const (
		split = `true|gt|gold|actual|real|test|val|valid|validation|cal|calib|calibration|train|eval|all|class|fine`
		truth = `labels?|lbls?|targets?|ys?|truths?|ground_?truths?|gts?|gold|actuals?|true_?class(es)?`
	)
	return map[likeness]*regexp.Regexp{
		surelyLabels: regexp.MustCompile(`^((` + split + `)_?)?(` + truth + `)(_?(` + split + `|ids?|idx|index))?$`),
		labelsAsText: regexp.MustCompile(`^(labels?|targets?)_?(name|text|str)$`),
		mayBeLabels:  regexp.MustCompile(`label|target|truth|^(class|category|answer|masks?|annotations?)(_|$)`),
		notLabels: regexp.MustCompile(`pred|argmax|y_?hat|pseudo|^top_?\d*(_|$)|^(is_?)?(correct|wrong|hit|error)$|` +
			`(^|_)(folds?|split|epoch|seed|step|batch|shard|rank)(_?(id|idx|index|no))?$|` +
			`^((row|sample|example|instance|item|image|img)_?)?(ids?|index|idx|indices)$`),
	}
})

var wordSeparators = strings.NewReplacer(" ", "_", "-", "_")

func likeLabels(name string) likeness {
	// In a nested key, the last part that is not a position says what it is.
	for _, part := range slices.Backward(strings.Split(strings.ToLower(name), ".")) {
		if strings.Trim(part, "0123456789") == "" {
			continue
		}
		for _, like := range []likeness{surelyLabels, labelsAsText, notLabels, mayBeLabels} {
			if labelPatterns()[like].MatchString(wordSeparators.Replace(part)) {
				return like
			}
		}
		break
	}
	return unknownName
}

// couldBeLabels reports whether a field has the shape of labels for outputs of so many rows.
func (c *chooser) couldBeLabels(f *format.Field, rows int64) bool {
	switch {
	case f.List && c.MultiLabel:
		return true
	case f.Problem != nil || f.Index || len(f.Shape) == 0:
		return false
	}
	return c.Table() || rows <= 1 || f.Shape[0] == rows || f.Shape[0] == 1
}

// labels picks the labels. outputs is the selection of those, if they are in the same file, and
// rows is their number there.
func (c *chooser) labels(u *unit, outputs *selection, rows int64, pick spelling) ([]int, *Guess, error) {
	fields := c.Fields()
	columns := c.free(c.isColumn)
	onePerClass := len(columns) == c.Classes && (len(columns) > 2 || c.MultiLabel)
	if c.Table() && len(c.taken) == 0 && onePerClass && len(c.free(isNumberOrFlag)) == len(columns) &&
		!slices.ContainsFunc(columns, func(i int) bool {
			return likeLabels(fields[i].Name) == surelyLabels &&
				fields[i].Name != "y"
		}) {
		return columns, nil, nil // one-hot
	}
	if len(fields) == 1 && !c.taken[0] {
		return []int{0}, nil, nil
	}
	var candidates, best []int
	most := notLabels
	for i := range fields {
		if c.taken[i] || !c.couldBeLabels(&fields[i], rows) {
			continue
		}
		candidates = append(candidates, i)
		if like := likeLabels(fields[i].Name); like > most {
			most, best = like, []int{i}
		} else if like == most {
			best = append(best, i)
		}
	}
	if most < labelsAsText {
		best = c.likeliest(u, outputs, best, candidates)
	}
	switch {
	case len(candidates) == 0:
		_, err := c.only("labels", pick)
		return nil, nil, err
	case most == notLabels:
		return nil, nil, fmt.Errorf("only %s could be the labels, but by name none is; give the true labels with %v, "+
			"or confirm with %v", describe(fields, candidates), option.Labels, pick(label(fields, candidates[0])))
	case len(best) > 1:
		return nil, nil, fmt.Errorf("several could be the labels: %s; pick with %s",
			describe(fields, best), pick(label(fields, best[0])))
	case most >= labelsAsText:
		return best, nil, nil
	}
	name := label(fields, best[0])
	return best, &Guess{name, describe(fields, candidates), pick(name)}, nil
}

func isNumberOrFlag(f *format.Field) bool { return f.Type != dtype.Text }

func (c *chooser) isColumn(f *format.Field) bool {
	return longAxes(f) <= 1 && (!c.Table() || len(f.Shape) == 1)
}

// likeliest narrows down fields whose names do not settle which is the labels. best has those with
// the likeliest names.
func (c *chooser) likeliest(u *unit, outputs *selection, best, candidates []int) []int {
	fields := c.Fields()
	candidates = slices.DeleteFunc(slices.Clone(candidates), func(i int) bool {
		return likeLabels(fields[i].Name) == notLabels
	})
	if len(candidates) > 1 && outputs != nil && !c.MultiLabel {
		if agreeing := c.agreeing(u, outputs, candidates); len(agreeing) > 0 {
			return agreeing
		}
	}
	for _, test := range []func(*format.Field) bool{
		func(f *format.Field) bool { return c.MultiLabel && (f.List || isMatrix(f)) && !isFloat(f) },
		func(f *format.Field) bool { return c.isColumn(f) && !isFloat(f) }, c.isColumn,
	} {
		if found := slices.DeleteFunc(slices.Clone(best),
			func(i int) bool { return !test(&fields[i]) }); len(found) > 0 {
			return found
		}
	}
	return best
}

// agreeing returns the columns that name the top class of the first rows more often than chance
// would, but not always.
func (c *chooser) agreeing(u *unit, outputs *selection, candidates []int) (found []int) {
	const mostRows, mostValues, mostCandidates = 4096, 1 << 22, 32
	fields := c.Fields()
	if outputs.columns != nil || len(fields[outputs.fields[0]].Shape) > 2 || len(candidates) > mostCandidates {
		return nil
	}
	var tops []int
	names := c.Names
	if len(names) == 0 && len(outputs.fields) > 1 {
		names = bare(headers(fields, outputs.fields), outputs.prefix)
	}
	u.head(format.Pick{Fields: outputs.fields}, func(s source.Source) {
		width := s.Info().Width()
		values, _ := source.Peek(s, max(2, min(mostRows, mostValues/max(1, width))))
		for row := range slices.Chunk(values, max(1, width)) {
			if tops = append(tops, slices.Index(row, slices.Max(row))); width == 1 && row[0] > 0.5 {
				tops[len(tops)-1] = 1
			}
		}
	})
	for _, i := range candidates {
		if !c.isColumn(&fields[i]) {
			continue
		}
		classes := u.classesIn(i, indexOf(names), len(tops))
		if beatsChance(classes, tops, 0) || beatsChance(classes, tops, 1) {
			found = append(found, i)
		}
	}
	return found
}

// classesIn returns the class that each of a column's first rows would stand for, or −1.
func (u *unit) classesIn(field int, names map[string]int, rows int) (classes []int) {
	u.head(format.Pick{Fields: []int{field}, Use: format.Words}, func(s source.Source) {
		source.Look(s, rows, func(span *source.Span, data []byte) {
			numbers := make([]float64, span.Rows)
			if span.Type != dtype.Text {
				dtype.Convert(numbers, data, span.Type)
				data = nil
			}
			for i, word := range dtype.Texts(data) {
				var err error
				if class, ok := names[string(word)]; ok {
					numbers[i] = float64(class)
				} else if numbers[i], err = strconv.ParseFloat(string(word), 64); err != nil {
					numbers[i] = -1
				}
			}
			for _, v := range numbers {
				if v != math.Trunc(v) {
					v = -1
				}
				classes = append(classes, int(v))
			}
		})
	})
	return classes
}

func beatsChance(classes, tops []int, base int) bool {
	rows := min(len(classes), len(tops))
	ofTops, hits, chance := map[int]float64{}, 0, 0.0
	for _, top := range tops[:rows] {
		ofTops[top+base]++
	}
	for i, class := range classes[:rows] {
		if chance += ofTops[class] / float64(rows); class == tops[i]+base {
			hits++
		}
	}
	return hits < rows && float64(hits) > chance+3*math.Sqrt(chance*(1-chance/float64(rows)))+1
}
