package coverage_test

import (
	"fmt"

	"github.com/gpucal/gpucal/coverage"
)

func ExampleRankWithConfidence() {
	alpha, _ := coverage.NewAlpha(0.1)
	delta, _ := coverage.NewAlpha(0.05)
	fmt.Println(coverage.RankWithConfidence(1000, alpha, delta), coverage.MinRowsWithConfidence(alpha, delta))
	// Output: 916 29
}

func ExampleLaw() {
	alpha, _ := coverage.NewAlpha(0.1)
	low, high := coverage.Law{Rows: 1000, Rank: coverage.Rank(1000, alpha)}.Interval(0.95)
	fmt.Printf("%.3f to %.3f\n", low, high)
	// Output: 0.881 to 0.918
}

func ExampleLaw_Among() {
	covered := coverage.Law{Rows: 4, Rank: 3}.Among(5)
	fmt.Printf("%.4f\n", covered.Prob(2))
	// Output: 0.1905
}

func ExampleSampleSize() {
	alpha, _ := coverage.NewAlpha(0.1)
	fmt.Println(coverage.SampleSize(alpha, 0.02, 0.95))
	// Output: 854 <nil>
}

func ExampleNewPlan() {
	alpha, _ := coverage.NewAlpha(0.1)
	plan, err := coverage.NewPlan(coverage.PlanOptions{Alpha: alpha, Epsilon: 0.02, Confidence: 0.95})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("%d rows, rank %d, probability %.5f\n", plan.Rows, plan.Rank, plan.ProbWithin)
	// Output: 854 rows, rank 770, probability 0.95003
}
