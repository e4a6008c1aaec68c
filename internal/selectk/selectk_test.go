package selectk

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"sort"
	"testing"
)

var shapes = map[string]func(*rand.Rand) float64{
	"uniform":  (*rand.Rand).Float64,
	"signed":   func(r *rand.Rand) float64 { return r.NormFloat64() * math.Pow(10, float64(r.IntN(600)-300)) },
	"ties":     func(r *rand.Rand) float64 { return float64(r.IntN(5)-2) / 3 },
	"constant": func(*rand.Rand) float64 { return -1 },
	"ulps":     func(r *rand.Rand) float64 { return 1 + float64(r.IntN(9000))*0x1p-52 },
	"infinite": func(r *rand.Rand) float64 { return []float64{math.Inf(-1), r.Float64(), math.Inf(1)}[r.IntN(3)] },
}

func TestSelectEqualsSorting(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	rng := rand.New(rand.NewPCG(1, 1))
	for name, next := range shapes {
		for _, n := range []int{1, 2, 1000, chunkValues, 9*chunkValues + 17} {
			values := make([]float64, n)
			for i := range values {
				values[i] = next(rng)
			}
			sorted := slices.Sorted(slices.Values(values))
			ranks := []int64{int64(n), 1, int64(n+1) / 2, int64(n+1) / 2, 1 + rng.Int64N(int64(n))}
			inPlace, err := InPlace(t.Context(), slices.Clone(values), ranks)
			if err != nil {
				t.Fatal(err)
			}
			for _, memory := range []int64{0, 1 << 20, 1 << 30} {
				s := NewStore(memory)
				for part := range slices.Chunk(values, 1+rng.IntN(50_000)) {
					if err := s.Append(part); err != nil {
						t.Fatal(err)
					}
				}
				if n > chunkValues && s.Spilled() != (memory < int64(8*n)) {
					t.Errorf("%d values in %d bytes: spilled is %v", n, memory, s.Spilled())
				}
				got, err := s.Select(t.Context(), ranks, 1+rng.IntN(4))
				if err != nil {
					t.Fatal(err)
				}
				for i, k := range ranks {
					v := sorted[k-1]
					below := sort.SearchFloat64s(sorted, v)
					upTo := sort.Search(n, func(j int) bool { return sorted[j] > v })
					if want := (Order{v, int64(below), int64(upTo - below)}); got[i] != want || inPlace[i] != want {
						t.Fatalf("%s, rank %d of %d in %d bytes: got %v, want %v", name, k, n, memory, got[i], want)
					}
				}
				var again []float64
				err = s.Scan(t.Context(), 1, func(_ int, part []float64) error {
					again = append(again, part...)
					return nil
				})
				if err != nil || !slices.Equal(again, values) {
					t.Fatalf("a scan did not give the values back in order: %v", err)
				}
				s.Close()
			}
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left %v behind", left)
	}
}

func TestSelectPastFloat32Counts(t *testing.T) {
	// A permutation of 0 … n−1, so the k-th smallest is k−1.
	const n, step = 1<<24 + 3_000_001, 1_000_003
	s := NewStore(64 << 20)
	defer s.Close()
	part := make([]float64, 0, 4096)
	for i := range int64(n) {
		if part = append(part, float64(i*step%n)); len(part) == cap(part) || i == n-1 {
			if err := s.Append(part); err != nil {
				t.Fatal(err)
			}
			part = part[:0]
		}
	}
	ranks := []int64{1<<24 + 1, 18_000_001, n}
	got, err := s.Select(t.Context(), ranks, 2)
	if err != nil {
		t.Fatal(err)
	}
	for i, k := range ranks {
		if want := (Order{float64(k - 1), k - 1, 1}); got[i] != want {
			t.Errorf("rank %d: got %v, want %v", k, got[i], want)
		}
	}
}

func TestSelectRefuses(t *testing.T) {
	s := NewStore(1 << 20)
	if err := s.Append([]float64{1, 2}); err != nil {
		t.Fatal(err)
	}
	for _, k := range []int64{0, 3} {
		if got, err := s.Select(t.Context(), []int64{k}, 1); err == nil {
			t.Errorf("rank %d gave %v", k, got)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.Select(ctx, []int64{1}, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestReservedPlacesCanBeFilledLast(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	values := make([]float64, 12*chunkValues+5)
	for i := range values {
		values[i] = rng.Float64()
	}
	for _, memory := range []int64{1 << 20, 2 << 20, 1 << 30} {
		for _, size := range []int{1000, chunkValues, 2*chunkValues + 1} {
			s := NewStore(memory)
			var fills []func()
			for part := range slices.Chunk(values, size) {
				if s.CanReserve(len(part)) {
					place := s.Reserve(len(part))
					fills = append(fills, func() { place.Fill(part) })
				} else if err := s.Append(part); err != nil {
					t.Fatal(err)
				}
			}
			for _, fill := range slices.Backward(fills) {
				fill()
			}
			var got []float64
			err := s.Scan(t.Context(), 1, func(_ int, part []float64) error {
				got = append(got, part...)
				return nil
			})
			if err != nil || !slices.Equal(got, values) || memory > 1<<20 && fills == nil {
				t.Errorf("parts of %d in %d bytes: %d places, and the error %v", size, memory, len(fills), err)
			}
			s.Close()
		}
	}
}
