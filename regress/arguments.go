package regress

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/threshold"
)

// This file checks what only a caller in Go can get wrong.

func checkContext(ctx context.Context) error {
	if ctx == nil {
		return option.NilContext()
	}
	return nil
}

// checkNotNil refuses a nil interface, and one that holds a nil pointer.
func checkNotNil(noun string, value any) error {
	if v := reflect.ValueOf(value); value == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		return option.Errorf("the %s is nil; give one, such as a file or a bytes.Buffer", noun)
	}
	return nil
}

// pickAlpha returns the level that the caller gave, as a float or as an exact Alpha. It returns the
// zero Alpha if neither is set.
func pickAlpha(value float64, exact coverage.Alpha) (coverage.Alpha, error) {
	alpha, err := threshold.Pick(value, exact)
	if err == nil && exact != (coverage.Alpha{}) && alpha != exact {
		err = option.Errorf("Alpha is %v but ExactAlpha is %v; set only one of them", value, exact)
	}
	return alpha, err
}

// checkFit checks the arguments of a learner's Fit.
func checkFit(ctx context.Context, x *mat.Dense, y []float64) error {
	if x == nil || x.IsEmpty() {
		return option.Errorf("x has no rows; give a matrix with a row of features for each target")
	}
	if rows, _ := x.Dims(); rows != len(y) {
		return option.Errorf("x has %d rows, but y has %d targets; give a target for each row", rows, len(y))
	}
	for i, target := range y {
		if notFinite(target) || slices.ContainsFunc(x.RawRowView(i), notFinite) {
			return fmt.Errorf("row %d has a missing or infinite value; fill it in, or drop the row", i)
		}
	}
	return checkContext(ctx)
}

func notFinite(v float64) bool { return !(math.Abs(v) <= math.MaxFloat64) }

// panicToError is deferred around a caller's learner or model. Those run on worker goroutines,
// where the caller could not recover a panic. The error keeps the stack, which shows its cause.
func panicToError(what string, err *error) {
	if value := recover(); value != nil {
		*err = fmt.Errorf("%s panicked: %v\n\n%s", what, value, debug.Stack())
	}
}
