// Command refit times full conformal with ridge at n = 500 and d = 490, in closed form
// and by refitting on a grid of 100 trial values, and prints the result as JSON.
package main

import (
	"context"
	"encoding/json"
	"log"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal/regress"
)

const trainRows, testRows, features = 500, 4, 490

func draw(rng *rand.Rand, rows int) *regress.Table {
	t := &regress.Table{X: mat.NewDense(rows, features, nil)}
	t.X.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, t.X)
	for i := range rows {
		t.Y = append(t.Y, t.X.At(i, 0)+t.X.At(i, 1)+rng.NormFloat64())
	}
	return t
}

// plain hides a learner's closed forms, and counts its fits.
type plain struct {
	regress.Learner
	fits *atomic.Int64
}

func (p plain) Fit(ctx context.Context, x *mat.Dense, y []float64) (regress.Model, error) {
	p.fits.Add(1)
	return p.Learner.Fit(ctx, x, y)
}

func main() {
	rng, ridge, fits := rand.New(rand.NewPCG(1, 1)), regress.Ridge{Penalty: 10}, new(atomic.Int64)
	train, test := draw(rng, trainRows), draw(rng, testRows)
	figures := map[string]float64{"test_rows": testRows}
	for name, learner := range map[string]regress.Learner{"closed": ridge, "refit": plain{ridge, fits}} {
		start := time.Now()
		opts := regress.FitOptions{Method: regress.Full, Learning: regress.Learning{Learner: learner}}
		fitted, err := regress.Fit(context.Background(), train, test, opts)
		if err != nil {
			log.Fatal(err)
		}
		figures[name+"_seconds"], figures[name+"_width"] = time.Since(start).Seconds(), fitted.MeanWidth
	}
	figures["fits"] = float64(fits.Load())
	if err := json.NewEncoder(os.Stdout).Encode(figures); err != nil {
		log.Fatal(err)
	}
}
