package regress_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/regress"
)

func ExampleCalibrate() {
	ctx := context.Background()
	c, err := regress.Calibrate(ctx, regress.Data{
		Target:     gpucal.Vector([]float64{1.5, 1, 3.25, 6}),
		Prediction: gpucal.Vector([]float64{1, 2, 3, 4}),
	}, regress.Options{Alphas: []float64{0.4}})
	if err != nil {
		log.Fatal(err)
	}
	intervals, err := c.Predict(ctx, regress.Data{Prediction: gpucal.Vector([]float64{10})}, regress.PredictOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%+v\n", intervals[0])
	// Output: {Prediction:10 Lower:9 Upper:11}
}
