// Command client is a user's program, which prints its results as JSON. Its argument is a copy
// of a record. Add to it, but change no call: each was written against a release.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/tensor"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/regress"
)

var (
	ctx = context.Background()

	logits, labels         = gpucal.Files("cal.npz:logits"), gpucal.Files("cal.npz:y")
	testLogits, testLabels = gpucal.Files("test.npz:logits"), gpucal.Files("test.npz:y")
	defaults               = gpucal.PredictOptions{}
)

type results = map[string]any

func main() {
	check(os.Chdir(os.Args[1]))
	check(json.NewEncoder(os.Stdout).Encode(results{
		"files":    files(),
		"memory":   memory(),
		"pieces":   pieces(),
		"errors":   failures(),
		"coverage": laws(),
		"regress":  intervals(),
	}))
}

func files() results {
	lambda, kreg := 0.25, 1
	c := must(gpucal.Calibrate(ctx, logits, labels, gpucal.Options{
		Alphas: []float64{0.2, 0.1}, Score: gpucal.RAPS, Lambda: &lambda, KReg: &kreg, Seed: 7,
		Tune:      gpucal.Tuning{Temperature: true, Rows: 40},
		Guarantee: gpucal.Guarantee{By: gpucal.ByClass, KeepScores: true},
		Reading:   gpucal.Reading{ClassNamesFile: "names.txt"},
		Running:   gpucal.Running{Device: "cpu", Threads: 1},
	}))
	var file strings.Builder
	must(c.WriteTo(&file))
	c = must(gpucal.Read(strings.NewReader(file.String())))

	p := must(c.PValues(ctx, testLogits, defaults))
	class, confidence, credibility := p.Best(0)
	e := must(c.Evaluate(ctx, logits, labels, gpucal.PredictOptions{
		Alpha: 0.1, Features: gpucal.Files("cal.npz:probs"),
	}))
	return results{
		"file":       file.String(),
		"described":  []any{c.Rows(), c.HeldOut(), c.ClassNames(), c.Method(), c.Promise(), c.Levels()},
		"sets":       must(c.Predict(ctx, testLogits, gpucal.PredictOptions{NonEmpty: true})),
		"p_values":   []any{p.Row(0), class, confidence, credibility},
		"evaluation": e,
		"plausible":  e.Verdict.Result == gpucal.Plausible,
		"aliases":    []any{e.Verdict.Percent(0.5), e.ByClass[0].Name, e.WorstSlab.Direction},
	}
}

func memory() results {
	probs := [][]float64{{0.7, 0.2, 0.1}, {0.1, 0.6, 0.3}, {0.2, 0.3, 0.5}, {0.4, 0.5, 0.1}}
	c := must(gpucal.Calibrate(ctx, gpucal.Rows(probs), gpucal.Strings([]string{"a", "b", "c", "a"}),
		gpucal.Options{
			Score: gpucal.LAC, Alphas: []float64{0.2},
			Reading: gpucal.Reading{ClassNames: []string{"a", "b", "c"}},
		}))
	values := []float64{0.05, 0.45, 0.5, 0.9, 0.05, 0.05}
	inputs := map[string]gpucal.Input{
		"slice":  gpucal.Slice(values, 3),
		"matrix": gpucal.Matrix(mat.NewDense(2, 3, values)),
		"tensor": gpucal.Tensor(tensor.New(tensor.WithShape(2, 3), tensor.WithBacking(values))),
	}
	all := results{}
	for name, input := range inputs {
		sets := must(c.Predict(ctx, input, defaults))
		all[name] = []any{sets.Len(), sets.Row(0), sets.Row(1)}
	}
	return all
}

func pieces() results {
	accumulator := must(gpucal.NewAccumulator(gpucal.Options{}))
	defer accumulator.Close()
	stored := must(gpucal.Load("saved/aps.json"))
	var tally gpucal.Tally
	var parts []string
	var firstRow int64
	for i := range 2 {
		outputs := gpucal.Files(fmt.Sprintf("shard%d.npz:logits", i))
		y := gpucal.Files(fmt.Sprintf("shard%d.npz:y", i))
		reading := gpucal.Reading{FirstRow: firstRow}
		check(accumulator.Add(ctx, gpucal.Batch{Outputs: outputs, Labels: y}))
		tally.Add(must(stored.Tally(ctx, outputs, y, gpucal.PredictOptions{Reading: reading})))
		parts = append(parts, fmt.Sprintf("client%d.part", i))
		shard := must(gpucal.ScoreShard(ctx, outputs, y, gpucal.Options{Output: parts[i], Reading: reading}))
		firstRow += shard.Rows
	}
	scores, classes, err := stored.Scores(ctx, testLogits, testLabels, defaults)
	check(err)
	models := gpucal.PerFold(gpucal.Files("fold0.npy"), gpucal.Files("fold1.npy"), gpucal.Files("fold2.npy"))
	return results{
		"accumulated": must(accumulator.Calibrator(ctx)).Levels(),
		"merged":      must(gpucal.Merge(ctx, parts, gpucal.MergeOptions{Rows: firstRow})).Levels(),
		"judged":      must(stored.Judge(&tally, defaults)),
		"scores":      []any{scores, classes},
		"cv":          must(must(gpucal.Load("saved/cv.json")).Predict(ctx, models, defaults)),
	}
}

// failures shows that callers can tell errors apart.
func failures() results {
	var option *gpucal.OptionError
	_, badOption := gpucal.Calibrate(ctx, logits, labels, gpucal.Options{Score: "none"})
	_, badRegression := regress.Calibrate(ctx, regress.Data{}, regress.Options{Score: "none"})
	_, badData := gpucal.Calibrate(ctx, logits, gpucal.Files("cal.npz:y_from_1"), gpucal.Options{})
	_, missing := gpucal.Load("no_such_file.json")
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	_, stopped := gpucal.Calibrate(cancelled, logits, labels, gpucal.Options{})
	return results{
		"option":     errors.As(badOption, &option),
		"regression": errors.As(badRegression, &option),
		"data":       badData != nil && !errors.As(badData, &option),
		"missing":    errors.Is(missing, fs.ErrNotExist),
		"cancelled":  errors.Is(stopped, context.Canceled),
	}
}

func laws() results {
	alpha, delta := must(coverage.ParseAlpha("0.18")), must(coverage.NewAlpha(0.05))
	law := coverage.Law{Rows: 149, Rank: coverage.Rank(149, alpha)}
	low, high := law.Among(500).Interval(0.95)
	return results{
		"ranks": []int64{law.Rank, coverage.RankWithConfidence(149, alpha, delta), coverage.MinRows(alpha)},
		"count": []int64{low, high},
		"rows":  must(coverage.SampleSize(alpha, 0.02, 0.95)),
	}
}

// meanLearner is a caller's own learner, which predicts the mean of the targets.
type meanLearner struct{ mean float64 }

func (meanLearner) Fit(_ context.Context, _ *mat.Dense, y []float64) (regress.Model, error) {
	var sum float64
	for _, v := range y {
		sum += v
	}
	return meanLearner{sum / float64(len(y))}, nil
}

func (m meanLearner) Predict(x *mat.Dense) []float64 {
	predictions := make([]float64, x.RawMatrix().Rows)
	for i := range predictions {
		predictions[i] = m.mean
	}
	return predictions
}

func intervals() results {
	c := must(regress.Calibrate(ctx, regress.Data{
		Target:     gpucal.Vector([]float64{1.5, 1, 3.25, 6}),
		Prediction: gpucal.Vector([]float64{1, 2, 3, 4}),
	}, regress.Options{Alphas: []float64{0.4}}))
	fresh := regress.Data{Prediction: gpucal.Vector([]float64{10})}
	interval := must(c.Predict(ctx, fresh, regress.PredictOptions{}))[0]

	target := regress.TableOptions{Target: gpucal.Files(":y")}
	train := must(regress.ReadTable(ctx, []string{"train_fit.csv"}, target))
	test := must(regress.ReadTable(ctx, []string{"test_fit.csv"}, regress.TableOptions{Like: train}))
	fitted := must(regress.Fit(ctx, train, test, regress.FitOptions{
		Method: regress.CVPlus, Learning: regress.Learning{Learner: meanLearner{}},
	}))
	// The ends are rounded, since the command line's tests have their last digits.
	return results{
		"levels":   c.Levels(),
		"interval": fmt.Sprintf("%.9f %.9f %t", interval.Lower, interval.Width(), interval.Holds(9.5)),
		"fitted":   fmt.Sprintf("%.9f %.9f", fitted.Intervals[0].Lower, fitted.MeanWidth),
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
