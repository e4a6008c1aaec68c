// Command serialshare calibrates and then predicts on one thread, and prints for each how many seconds
// went to work that more threads could not share.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine/parallel"
)

// times are in seconds. Total leaves out Sync, and holds the others.
type times struct {
	Total float64 `json:"total"`
	// InTurn is claiming blocks and delivering them in order.
	InTurn float64 `json:"in_turn"`
	// Alone is all that lies outside the shared stretches: setting up, the steps between the scans of
	// selection, ending the output, and closing.
	Alone float64 `json:"alone"`
	// Write is the system's calls that write the output, which threads make side by side.
	Write float64 `json:"write"`
	Sync  float64 `json:"sync"`
}

func measure(job func(context.Context) error) times {
	var timing backend.Timing
	var clock parallel.Clock
	start := time.Now()
	if err := job(parallel.WithClock(backend.WithTiming(context.Background(), &timing), &clock)); err != nil {
		log.Fatal(err)
	}
	total := time.Since(start) - timing.Spent(backend.Sync)
	return times{
		Total: total.Seconds(), InTurn: clock.InTurn().Seconds(), Alone: (total - clock.Shared()).Seconds(),
		Write: timing.Spent(backend.Write).Seconds(), Sync: timing.Spent(backend.Sync).Seconds(),
	}
}

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: serialshare LOGITS.npy LABELS.npy FOLDER")
	}
	logits, labels, folder := gpucal.Files(os.Args[1]), gpucal.Files(os.Args[2]), os.Args[3]
	running := gpucal.Running{Device: "cpu", Threads: 1}
	var c *gpucal.Calibrator
	calibration := measure(func(ctx context.Context) (err error) {
		if c, err = gpucal.Calibrate(ctx, logits, labels, gpucal.Options{Running: running}); err != nil {
			return err
		}
		defer backend.TimingOf(ctx).Start(backend.Sync)()
		return c.Save(filepath.Join(folder, "calibrator.json"))
	})
	prediction := measure(func(ctx context.Context) error {
		_, err := c.PredictFile(ctx, logits, filepath.Join(folder, "sets.npz"), gpucal.PredictOptions{Running: running})
		return err
	})
	err := json.NewEncoder(os.Stdout).Encode(map[string]times{"calibrate": calibration, "predict": prediction})
	if err != nil {
		log.Fatal(err)
	}
}
