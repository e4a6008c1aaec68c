package main

import (
	"cmp"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/regress"
)

// takers has, for each group of options, a command that takes it and the Go struct that holds it.
var takers = []struct {
	command string
	target  any
	groups  []*option.Group
	python  bool
}{
	{"calibrate", new(gpucal.Options), slices.Concat(passGroups, []*option.Group{
		option.Labeling, option.Scoring, option.Guaranteeing, option.AllRows, option.Recording,
	}), true},
	{"evaluate", new(gpucal.PredictOptions), []*option.Group{option.Applying, option.RowColumns, option.Judging}, true},
	{"predict", new(gpucal.PredictOptions), []*option.Group{option.Identifying}, true},
	{"compare", new(gpucal.CompareOptions), []*option.Group{option.Comparing, option.Compared}, true},
	{"merge", new(gpucal.MergeOptions), []*option.Group{option.Merging}, false},
	{"plan", new(coverage.PlanOptions), []*option.Group{option.Planning}, false},
	{"regress calibrate", new(regress.Data), []*option.Group{
		option.Predictions, option.IntervalRows, option.IntervalFolds,
	}, true},
	{"regress calibrate", new(regress.Options), []*option.Group{option.Intervals, option.IntervalLevels}, true},
	{"regress evaluate", new(regress.PredictOptions), []*option.Group{
		option.IntervalLevel, option.IntervalReport,
	}, true},
	{"regress fit", new(regress.FitOptions), []*option.Group{option.Fitting}, false},
	{"regress fit", &new(learnerFlags).given, []*option.Group{option.Learning}, false},
}

func read(t *testing.T, pattern string) (text string) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join("..", "..", pattern))
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		text += string(data)
	}
	return text
}

func TestTheCommandLineGoPythonAndTheManualAgree(t *testing.T) {
	manual, keywords := read(t, "docs/*.md"), read(t, "python/gpucal/_keywords.py")
	for _, taker := range takers {
		cmd, _, err := rootCommand().Find(strings.Fields(taker.command))
		if err != nil {
			t.Fatal(err)
		}
		for _, group := range taker.groups {
			_, class, _ := strings.Cut(keywords, "class "+group.Name+"(")
			class, _, _ = strings.Cut(class, "\nclass ")
			for _, o := range group.Options {
				if flag := cmd.Flags().Lookup(o.Name); flag == nil || flag.Usage != help(o) {
					t.Errorf("%s does not have --%s", taker.command, o.Name)
				}
				if !setsItsField(o, taker.target) {
					t.Errorf("--%s does not set %s in %T", o.Name, o.Field, taker.target)
				}
				if taker.python && !strings.Contains(class, "    "+o.Keyword()+": ") {
					t.Errorf("Python does not have %s; run make generate", o.Keyword())
				}
				if !regexp.MustCompile(`--` + o.Name + `[^a-z-]`).MatchString(manual) {
					t.Errorf("the manual does not mention --%s", o.Name)
				}
				for _, choice := range o.Choices {
					if !regexp.MustCompile("[` ]" + regexp.QuoteMeta(choice) + "[` ]").MatchString(manual) {
						t.Errorf("the manual does not mention --%s %s", o.Name, choice)
					}
				}
			}
		}
	}
}

func setsItsField(o *option.Option, target any) bool {
	samples := map[option.Kind]string{option.Level: "0.5", option.Levels: "0.5", option.Column: "x/y"}
	err := (&flagValue{option: o, target: target}).Set(cmp.Or(samples[o.Kind], "1"))
	return err == nil && !reflect.ValueOf(o.In(target)).Elem().IsZero()
}

// Every field of the Go options is set by some option, unless it is known to be for Go alone.
func TestGoHasNoOptionThatTheTableLacks(t *testing.T) {
	known := []string{"Alphas", "Alpha", "ClassNames", "RowIndex", "Output", "Progress", "Warn", "Note"}
	known = append(known, option.PriorCounts.Field, option.PriorNames.Field)
	for _, taker := range takers {
		for _, group := range taker.groups {
			for _, o := range group.Options {
				known = append(known, o.Field, o.Auto, o.Given)
			}
		}
	}
	var check func(prefix string, options reflect.Type)
	check = func(prefix string, options reflect.Type) {
		for field := range options.Fields() {
			switch {
			case field.Anonymous:
				check(prefix, field.Type)
			case field.Name == "Tune":
				check("Tune.", field.Type)
			case !slices.Contains(known, prefix+field.Name):
				t.Errorf("%v.%s has no option", options, field.Name)
			}
		}
	}
	for _, options := range []any{gpucal.Options{}, gpucal.PredictOptions{}, gpucal.MergeOptions{}, regress.Options{}} {
		check("", reflect.TypeOf(options))
	}
}
