package option

import "slices"

// Comparing is what only compare takes.
var Comparing = &Group{Name: "Comparing"}

// How scores are compared.
var (
	CompareAlpha = Comparing.add(Option{
		Name: "alpha", Field: "ExactAlpha", Kind: Level, Default: "0.1",
		Help: "miscoverage level",
	})
	CompareSplits = Comparing.add(Option{
		Name: "splits", Field: "Splits", Kind: Count, Default: "100",
		Help: "`number` of random splits into calibration and test rows",
	})
	CompareUnits = Comparing.add(Option{
		Name: "units", Field: "Units", Kind: Column,
		Help:     "`none`, if the positions of outputs with more than two axes are independent",
		GoValues: Units.GoValues,
	})
	CompareReport = Comparing.add(*Report)
)

// Compared has the options of calibration that compare applies to every score.
var Compared = &Group{
	Name:    "Compared",
	Options: []*Option{PriorFile, Mode, Lambda, KReg, Temperature, Normalize, Seed, VectorScaling, TuneRows},
}

// NotCompared returns the options of calibration that compare does not take.
func NotCompared() []*Option {
	taken := slices.Concat(Comparing.Options, Compared.Options)
	all := slices.Concat(Scoring.Options, Guaranteeing.Options, AllRows.Options)
	return slices.DeleteFunc(all, func(o *Option) bool {
		return slices.ContainsFunc(taken, func(t *Option) bool { return t.Name == o.Name })
	})
}

// RefuseToCompare returns the error for one of NotCompared.
func RefuseToCompare(o *Option) error {
	if o == Score {
		return Errorf("compare tries every score; leave out %v", o)
	}
	return Errorf("compare does not take %v, since each split has one plain threshold, over independent rows with "+
		"one label and all their classes; leave it out, or calibrate each score with it and evaluate on other rows", o)
}
