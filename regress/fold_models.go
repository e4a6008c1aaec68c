package regress

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/pairing"
)

// models records where a CV+ pass finds the predictions of each fold's model.
type models struct {
	// apart has a one-column input for each model. It is nil if a single input holds every model's
	// column.
	apart []gpucal.Input
	// order[f] is the position of fold f's model among the inputs or the columns.
	order []int
}

// openFolds opens data that has a prediction from each fold's model, and pairs the models with the
// folds.
func (d *Data) openFolds(running gpucal.Running, folds []string, groups *engine.Dictionary) (*pass, error) {
	if len(d.ModelNames) > 0 && len(d.ModelNames) != len(folds) {
		return nil, option.Errorf("the calibrator has %d folds, but ModelNames has %d names; "+
			"give one for each fold's model", len(folds), len(d.ModelNames))
	}
	apart, err := d.modelsApart(running, len(folds))
	if err != nil {
		return nil, err
	}
	p := &pass{data: d, width: len(folds), models: models{apart: apart}}
	if err := p.open(running, groups); err != nil {
		return nil, err
	}
	var paired pairing.Result
	if names, named := p.modelNames(); named {
		paired = pairing.Pair(folds, names)
	} else {
		paired.Note = "the predictions have no names, so they are paired in order with the folds " + listed(folds)
		for f := range folds {
			paired.Order = append(paired.Order, f)
		}
	}
	p.models.order = paired.Order
	if paired.Warning != "" {
		p.Warn(paired.Warning)
	} else {
		p.Note(paired.Note)
	}
	return p, nil
}

// modelsApart returns one input per model, if the predictions are given separately: either by
// gpucal.PerFold, or as one single-column file per fold. Any other list of files is taken as the
// shards of one input.
func (d *Data) modelsApart(running gpucal.Running, folds int) (apart []gpucal.Input, err error) {
	ref := input.Of(d.Prediction)
	for _, fold := range ref.Folds() {
		if !fold.Given() {
			return nil, option.Errorf("input %d of PerFold is empty; "+
				"give the predictions of each fold's model", len(apart)+1)
		}
		apart = append(apart, input.As[gpucal.Input](fold))
	}
	if apart != nil {
		if len(apart) != folds {
			return nil, option.Errorf("the calibrator has %d folds, but PerFold has %d inputs; "+
				"give one for each fold", folds, len(apart))
		}
		return apart, nil
	}
	// A lone :SELECTOR cannot be expanded. Its files are the tables, which are always shards.
	files, err := input.Expand(ref.Specs())
	if err != nil || len(files) != folds || slices.ContainsFunc(files, input.IsPipe) {
		return nil, nil //nolint:nilerr // Opening the files will say what is wrong.
	}
	running.Warn = nil // The pass itself will give any warnings.
	first := d.reading()
	first.Prediction = gpucal.Files(files[0])
	if !first.predictsOneColumn(running, folds) {
		return nil, nil
	}
	for _, file := range files {
		apart = append(apart, gpucal.Files(file))
	}
	return apart, nil
}

// predictsOneColumn reports whether the predictions open as one column, and not as one for each fold.
func (d *Data) predictsOneColumn(running gpucal.Running, folds int) bool {
	opens := func(width int) bool {
		p, err := d.open(running, width, nil)
		if err == nil {
			p.Close()
		}
		return err == nil
	}
	return !opens(folds) && opens(1)
}

var (
	columnNumber   = regexp.MustCompile(`^\d+$`)
	numberSelector = regexp.MustCompile(`:[\d, -]+$`)
)

// modelNames returns the names of the models' files or columns, and whether they all have one.
func (p *pass) modelNames() (names []string, named bool) {
	if len(p.data.ModelNames) > 0 {
		return p.data.ModelNames, true
	}
	for _, in := range p.models.apart {
		names = append(names, strings.TrimSuffix(strings.Join(input.Of(in).Specs(), " "), ":"))
	}
	if names != nil {
		return names, !slices.Contains(names, "")
	}
	// A column without a header is named by its number, which says nothing about its fold. So
	// columns that were picked by number stay in the order in which they were picked.
	names = p.Files.Columns[0]
	numbered := !slices.ContainsFunc(names, func(name string) bool { return !columnNumber.MatchString(name) })
	spelled := slices.ContainsFunc(input.Of(p.data.Prediction).Specs(), numberSelector.MatchString)
	return names, names != nil && (!numbered || !spelled)
}

// listed formats the first few names for a message.
func listed(names []string) string {
	const shown = 32
	text := fmt.Sprintf("%q", names[:min(len(names), shown)])
	if len(names) > shown {
		text += fmt.Sprint(" and ", len(names)-shown, " more")
	}
	return text
}

// row puts row i's predictions into dst, in the order of the folds.
func (m *models) row(dst []float64, b *engine.Block, i int) {
	for fold, place := range m.order {
		if m.apart != nil {
			dst[fold] = b.Columns[firstModelColumn+place][i]
		} else {
			dst[fold] = b.Columns[predictionColumn][i*len(dst)+place]
		}
	}
}

// selectsColumns reports whether each file of an input has a selector.
func selectsColumns(in gpucal.Input) bool {
	for _, spec := range input.Of(in).Specs() {
		files, _ := input.Expand([]string{spec}) // It fails for a lone :SELECTOR.
		if slices.ContainsFunc(files, func(file string) bool { return strings.HasSuffix(file, ":") }) {
			return false
		}
	}
	return true
}
