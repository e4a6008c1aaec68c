package regress

import (
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
)

// Data names the columns of saved predictions. Each is any gpucal.Input; one
// such as gpucal.Files(":y") is a column of Tables. Give those that the score needs.
type Data struct {
	// Tables are files, or shards of one table.
	Tables []string

	Target gpucal.Input
	// Prediction is μ. For a CV+ calibrator it has a column for each fold's model, or is a
	// gpucal.PerFold. Models are paired with folds by name if their columns or files carry the
	// folds' names, and otherwise in order.
	Prediction gpucal.Input
	// ModelNames, if set, has a name for each model of Prediction under CV+. The models are then
	// paired with the folds by these names, which is of use for predictions in memory.
	ModelNames []string
	// Scale is ρ, for Scaled. Lower and Upper are the quantiles, for CQR.
	Scale, Lower, Upper gpucal.Input

	// Groups, Weights and Folds are as in gpucal.Guarantee. BinBy is a feature
	// whose bins are the groups.
	Groups, BinBy, Weights, Folds gpucal.Input
	// IDs are written beside the intervals. With TextIDs they are written as text, even if they are
	// integers.
	IDs     gpucal.Input
	TextIDs bool

	// These are as in gpucal.Reading.
	Header, Delimiter, Decimal, Encoding string
}

func given(in gpucal.Input) bool { return input.Of(in).Given() }

// reading returns a copy of d that has the tables and the options for reading them, but no columns.
func (d *Data) reading() Data {
	return Data{Tables: d.Tables, Header: d.Header, Delimiter: d.Delimiter, Decimal: d.Decimal, Encoding: d.Encoding}
}

// checkPerFold refuses a gpucal.PerFold in any field that cannot take one. Otherwise it would be
// mistaken for a column that was left out.
func (d *Data) checkPerFold(cvPlus bool) error {
	others := []gpucal.Input{d.Target, d.Scale, d.Lower, d.Upper, d.Groups, d.BinBy, d.Weights, d.Folds, d.IDs}
	if slices.ContainsFunc(others, perFold) || perFold(d.Prediction) && !cvPlus {
		return option.Errorf("PerFold is only for the Prediction that a CV+ calibrator is applied to; give one column")
	}
	return nil
}

func perFold(in gpucal.Input) bool { return input.Of(in).Folds() != nil }

// checkScore returns an error unless the columns are those that a score needs.
func (d *Data) checkScore(score Score) error {
	switch {
	case given(d.Lower) != given(d.Upper) || given(d.Lower) != (score == CQR):
		return option.Errorf("the score cqr goes with both %v and %v, and no other score does; "+
			"the score here is %s", option.Lower, option.Upper, score)
	case given(d.Scale) != (score == Scaled):
		return option.Errorf("the score scaled goes with %v, and no other score does; "+
			"the score here is %s", option.Scale, score)
	case !given(d.Prediction) && !perFold(d.Prediction) && score != CQR:
		return option.Errorf("the score %s needs the model's predictions; name their column with %v",
			score, option.Prediction)
	case given(d.Groups) && given(d.BinBy):
		return option.Errorf("%v and %v both make groups; choose one", option.Groups, option.BinBy)
	}
	return nil
}
