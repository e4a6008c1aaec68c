package gpucal_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/tensor"

	"github.com/gpucal/gpucal"
)

func Example() {
	ctx, dir := context.Background(), "examples/fashion-mnist/"
	c, err := gpucal.Calibrate(ctx,
		gpucal.Files(dir+"calibration_logits.npy"), gpucal.Files(dir+"calibration_labels.npy"),
		gpucal.Options{Alphas: []float64{0.05}})
	if err != nil {
		log.Fatal(err)
	}
	e, err := c.Evaluate(ctx,
		gpucal.Files(dir+"test_logits.npy"), gpucal.Files(dir+"test_labels.npy"), gpucal.PredictOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("coverage %.2f, mean size %.1f\n", e.Coverage, e.MeanSize)
	// Output: coverage 0.95, mean size 1.5
}

func ExampleCalibrator_Predict() {
	ctx := context.Background()
	probs := [][]float64{{0.7, 0.2, 0.1}, {0.1, 0.6, 0.3}, {0.2, 0.3, 0.5}, {0.4, 0.5, 0.1}}
	c, err := gpucal.Calibrate(ctx, gpucal.Rows(probs), gpucal.Vector([]int{0, 1, 2, 0}),
		gpucal.Options{Score: gpucal.LAC, Alphas: []float64{0.2}})
	if err != nil {
		log.Fatal(err)
	}
	sets, err := c.Predict(ctx, gpucal.Slice([]float32{0.05, 0.45, 0.5, 0.9, 0.05, 0.05}, 3), gpucal.PredictOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("threshold %.2f: %v %v\n", c.Levels()[0].Threshold, sets.Row(0), sets.Row(1))
	// Output: threshold 0.60: [2 1] [0]
}

func ExampleCalibrator_PredictTo() {
	ctx := context.Background()
	logits := tensor.New(tensor.WithShape(3, 2), tensor.WithBacking([]float32{2, -1, -3, 1, 1, -1}))
	c, err := gpucal.Calibrate(ctx, gpucal.Tensor(logits), gpucal.Vector([]int{0, 1, 1}),
		gpucal.Options{
			Score:   gpucal.LAC,
			Alphas:  []float64{0.25},
			Reading: gpucal.Reading{ClassNames: []string{"ham", "spam"}},
		})
	if err != nil {
		log.Fatal(err)
	}
	fresh := mat.NewDense(2, 2, []float64{-0.5, 0.5, 4, -4})
	if _, err := c.PredictTo(ctx, gpucal.Matrix(fresh), os.Stdout, gpucal.PredictOptions{}); err != nil {
		log.Fatal(err)
	}
	// Output:
	// {"row": 0, "set": [1, 0], "names": ["spam", "ham"]}
	// {"row": 1, "set": [0], "names": ["ham"]}
}
