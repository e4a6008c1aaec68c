// Command selection times internal/selectk on a .npy vector of float64, as
// numpy.partition is timed: from memory, at the 90th percentile.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"runtime"
	"time"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
	"github.com/gpucal/gpucal/internal/selectk"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: selection SCORES.npy")
	}
	data, err := os.ReadFile(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	store := selectk.NewStore(math.MaxInt64)
	if err := store.Append(dtype.View[float64](data[npy.HeaderSize:])); err != nil {
		log.Fatal(err)
	}
	runtime.GC()
	start := time.Now()
	found, err := store.Select(context.Background(), []int64{store.Len()*9/10 + 1}, runtime.GOMAXPROCS(0))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("{\"seconds\": %v, \"value\": %v}\n", time.Since(start).Seconds(), found[0].Value)
}
