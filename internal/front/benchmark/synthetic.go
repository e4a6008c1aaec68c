package benchmark

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
)

// distinctValues bounds the rows that are drawn; a larger file repeats them.
const distinctValues = 1 << 22

// Synthesize writes seeded float32 logits of a calibrated model, and labels drawn from them.
func Synthesize(ctx context.Context, logitsPath, labelsPath string, rows int64, classes int) error {
	rng := rand.New(rand.NewPCG(0, uint64(classes)))
	distinct := int(min(rows, int64(max(1, distinctValues/classes))))
	logits, labels := make([]float32, distinct*classes), make([]int32, distinct)
	for i := range labels {
		row, rest := logits[i*classes:][:classes], 0.0
		for j := range row {
			row[j] = float32(2 * rng.NormFloat64())
			rest += math.Exp(float64(row[j]))
		}
		// One class gets random odds against all the others.
		row[rng.IntN(classes)] = float32(math.Log(rest) + 2.2 + 2*rng.NormFloat64())
		best := math.Inf(-1)
		for j, z := range row {
			if noisy := float64(z) - math.Log(rng.ExpFloat64()); noisy > best {
				best, labels[i] = noisy, int32(j)
			}
		}
	}
	header := npy.AppendHeader(nil, "<f4", rows, int64(classes))
	if err := repeat(ctx, logitsPath, header, dtype.Bytes(logits), 4*rows*int64(classes)); err != nil {
		return err
	}
	return repeat(ctx, labelsPath, npy.AppendHeader(nil, "<i4", rows), dtype.Bytes(labels), 4*rows)
}

func repeat(ctx context.Context, path string, header, data []byte, size int64) error {
	file, err := os.Create(path)
	if err == nil {
		defer file.Close()
		_, err = file.Write(header)
	}
	for ; size > 0 && err == nil && ctx.Err() == nil; size -= int64(len(data)) {
		_, err = file.Write(data[:min(size, int64(len(data)))])
	}
	if err != nil {
		return fmt.Errorf("writing the benchmark's input: %w; "+
			"lower %v, or point TMPDIR at a disk with room", err, option.JobRows)
	}
	return ctx.Err()
}
