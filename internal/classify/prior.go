package classify

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
)

// Prior is how common each class was in training, as the user gave it.
type Prior struct {
	Counts []float64
	Names  []string
	File   string
}

// leastShare is near the resolution of a probability, which is 2^−40.
const leastShare = 1e-12

// checkPrior refuses a prior without its score, the score without one, and what neither goes with.
func (o *Options) checkPrior() error {
	prior, pas := &o.Prior, option.Score.Is(scores.PAS)
	given := prior.File != "" || len(prior.Counts) > 0
	switch {
	case len(prior.Names) > 0 && len(prior.Names) != len(prior.Counts):
		return option.Errorf("%v has %d names for %d counts; give one for each",
			option.PriorNames, len(prior.Names), len(prior.Counts))
	case prior.File != "" && len(prior.Counts) > 0:
		return option.Errorf("both %v and %v are set; give one", option.Prior, option.PriorFile)
	case given && o.Tune.Score:
		return option.Errorf("%v does not go with %v, which seeks the smallest sets and not the coverage of rare "+
			"classes; pass %v", option.Prior, option.Score.Is(auto), pas)
	case given && o.Score != scores.PAS:
		return option.Errorf("%v is only for %v; pass that, or leave it out", option.Prior, pas)
	case !given && o.Score == scores.PAS:
		return option.Errorf("%v needs %v, with the count or the frequency of each class in the training data",
			pas, option.Prior)
	case given && o.ClassIDs.Given():
		return option.Errorf("%v does not go with %v, because it is meant to admit rare classes that are far from "+
			"the top values; give the values of all the classes", pas, option.ClassIDs)
	}
	return nil
}

// settlePrior gives the calibrator the share of each class of a pass, if there is a prior.
func (j *calibration) settlePrior(p *pass) error {
	if j.c.Score != scores.PAS {
		return nil
	}
	counts, name := input.Counts{Names: j.Prior.Names, Values: j.Prior.Counts}, option.Prior.String()
	if j.Prior.File != "" {
		text, err := j.Reading.Options(1)
		if err != nil {
			return err
		}
		classes := placesOf(p.names)
		text.IsClass = func(word string) bool { _, ok := classes[norm.NFC.String(word)]; return ok }
		if counts, err = input.ReadCounts(j.Prior.File, text); err != nil {
			return err
		}
		name, p.paths = j.Prior.File, append(p.paths, counts.Paths...)
	}
	values, err := j.inClassOrder(counts, p.names, p.info.Width())
	if err == nil {
		j.c.Prior, err = sharesOf(values, j.labelsOf(p.names))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func placesOf(names []string) map[string]int {
	places := make(map[string]int, len(names))
	for class, name := range names {
		places[norm.NFC.String(name)] = class
	}
	return places
}

// labelsOf returns a function that gives the name of a class, or else its label.
func (r *Reading) labelsOf(names []string) func(class int) string {
	return func(class int) string {
		if names != nil {
			return names[class]
		}
		return strconv.Itoa(class + r.LabelBase)
	}
}

// inClassOrder returns the count of each class. Counts with names are matched to the classes' names,
// unless some are not among those and all are numbers. They are then labels.
func (r *Reading) inClassOrder(counts input.Counts, names []string, classes int) ([]float64, error) {
	if len(counts.Names) == 0 {
		if len(counts.Values) != classes {
			return nil, fmt.Errorf("it has %d values, but the outputs have %d classes; give one count for each class, "+
				"in column order or with its name", len(counts.Values), classes)
		}
		return counts.Values, nil
	}
	places, ignored := placesOf(names), placesOf(r.IgnoreLabels)
	var keys []string
	var values []float64
	allNames, allNumbers := true, true
	for i, key := range counts.Names {
		key = norm.NFC.String(key)
		_, isName := places[key]
		if _, isIgnored := ignored[key]; isIgnored && !isName && !r.isLabel(key, classes) {
			continue
		}
		_, isNumber := labelNumber(key)
		allNames, allNumbers = allNames && isName, allNumbers && isNumber
		keys, values = append(keys, key), append(values, counts.Values[i])
	}

	ordered, seen := make([]float64, classes), make([]bool, classes)
	for i, key := range keys {
		class, isName := places[key]
		switch {
		case allNumbers && !allNames && !r.isLabel(key, classes):
			return nil, fmt.Errorf("it has a count for %.60q, but the labels are %d to %d; "+
				"give the labels first and their counts second, and check %v and %v",
				key, r.LabelBase, r.LabelBase+classes-1, option.LabelBase, option.IgnoreLabel)
		case allNumbers && !allNames:
			number, _ := labelNumber(key)
			class = number - r.LabelBase
		case names == nil:
			return nil, fmt.Errorf("its counts have names, such as %.300s, but the classes have none; "+
				"name them with %v", input.Listing(keys), option.Classes)
		case !isName:
			return nil, fmt.Errorf("it has a count for %.60q, which is not among the classes %.300s; "+
				"check its spelling, or remove it", key, input.Listing(names))
		}
		if seen[class] {
			return nil, fmt.Errorf("it has two counts for %.60q; keep one", key)
		}
		ordered[class], seen[class] = values[i], true
	}
	if class := slices.Index(seen, false); class >= 0 {
		return nil, fmt.Errorf("it has no count for the class %.60q; list every class, and if some had no training "+
			"rows, add 1 to every count", r.labelsOf(names)(class))
	}
	return ordered, nil
}

// labelNumber reads a label such as 3, 3.0 or true.
func labelNumber(key string) (number int, ok bool) {
	if truth := slices.Index([]string{"false", "true"}, strings.ToLower(key)); truth >= 0 {
		return truth, true
	}
	value, err := strconv.ParseFloat(key, 64)
	if err != nil || value != math.Trunc(value) || math.Abs(value) > math.MaxInt32 {
		return 0, false
	}
	return int(value), true
}

// isLabel reports whether a key is the number of a class.
func (r *Reading) isLabel(key string, classes int) bool {
	number, ok := labelNumber(key)
	return ok && number >= r.LabelBase && number < r.LabelBase+classes
}

// sharesOf divides counts by their sum.
func sharesOf(counts []float64, nameOf func(class int) string) ([]float64, error) {
	var sum float64
	for class, count := range counts {
		if !(count > 0 && count <= math.MaxFloat64) {
			remedy := "give counts or frequencies, and not their logarithms"
			if count == 0 {
				remedy = "if some classes had no training rows, add 1 to every count"
			} else if !(math.Abs(count) <= math.MaxFloat64) {
				remedy = "fill it in"
			}
			return nil, fmt.Errorf("the class %.60q has %v, but each needs a positive number; %s",
				nameOf(class), count, remedy)
		}
		sum += count
	}
	if math.IsInf(sum, 1) {
		return nil, errors.New("its sum is too large for a float64; give frequencies")
	}
	shares := make([]float64, len(counts))
	for class, count := range counts {
		if shares[class] = count / sum; shares[class] < leastShare {
			return nil, fmt.Errorf("the class %.60q has a share of %.3g, but probabilities are resolved only down to "+
				"%g; raise it to more than that", nameOf(class), shares[class], leastShare)
		}
	}
	return shares, nil
}

// checkStoredPrior checks the prior of a calibrator or a part.
func (f *File) checkStoredPrior() error {
	switch {
	case f.Score != scores.PAS && f.Prior == nil:
		return nil
	case f.Score != scores.PAS || f.Listed:
		return errors.New("its prior does not go with its score")
	case len(f.Prior) != f.Classes:
		return fmt.Errorf("its prior has %d shares for %d classes", len(f.Prior), f.Classes)
	case slices.Min(f.Prior) < leastShare || slices.Max(f.Prior) > 1:
		return fmt.Errorf("its prior has a share that is not from %g to 1", leastShare)
	}
	return nil
}
