package sink

import (
	"archive/zip"
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
)

const placedClasses = 130

// placeAll places every block, writes them from last to first on many goroutines, and returns the file.
func placeAll(t *testing.T, format Format, blocks []backend.Sets) []byte {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	f, err := os.Create(filepath.Join(t.TempDir(), "sets"))
	check(err)
	defer f.Close()
	writer, err := format(f, Layout{Classes: placedClasses})
	check(err)
	defer writer.Close()
	writes := make([]func() error, len(blocks))
	for i := range blocks {
		rows := Rows{Sets: &blocks[i]}
		writes[i], err = writer.(Placer).Place(writer.Encode(nil, rows), rows)
		check(err)
	}
	var group errgroup.Group
	for _, write := range slices.Backward(writes) {
		group.Go(write)
	}
	check(group.Wait())
	check(writer.(Placer).FinishOn(t.Context(), 3))
	data, err := os.ReadFile(f.Name())
	check(err)
	return data
}

func TestSetsThatAreWrittenOutOfOrderLandInOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct {
		blocks  []int
		largest int
	}{{[]int{3}, 0}, {[]int{1, 7}, 5}, {[]int{5, 70_000, 1, 900, 66_000, 30}, placedClasses}} {
		blocks, pointers := make([]backend.Sets, len(c.blocks)), []int64{0}
		var indices []int32
		var mask []byte
		for i, rows := range c.blocks {
			for range rows {
				size, flags := rng.IntN(3), make([]byte, placedClasses)
				if rng.IntN(40) == 0 {
					size = 126 + rng.IntN(4) // From 128 on, a size takes two bytes.
				}
				size = min(size, c.largest)
				for j, first := 0, rng.IntN(placedClasses); j < size; j++ {
					class := int32((first + j) % placedClasses)
					blocks[i].Classes, indices = append(blocks[i].Classes, class), append(indices, class)
					flags[class] = 1
				}
				blocks[i].Ends = append(blocks[i].Ends, len(blocks[i].Classes))
				pointers, mask = append(pointers, int64(len(indices))), append(mask, flags...)
			}
		}
		if !bytes.Equal(placeAll(t, newMask, blocks)[npy.HeaderSize:], mask) {
			t.Errorf("%v: the mask differs", c)
		}

		data := placeAll(t, newNPZ, blocks)
		archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
		if err != nil {
			t.Fatal(err)
		}
		for name, want := range map[string][]byte{
			"indices.npy": dtype.Bytes(indices), "indptr.npy": dtype.Bytes(pointers), "format.npy": []byte("csr"),
			"shape.npy": dtype.Bytes([]int64{int64(len(pointers) - 1), placedClasses}),
			"data.npy":  bytes.Repeat([]byte{1}, len(indices)),
		} {
			member, err := archive.Open(name)
			if err != nil {
				t.Fatal(err)
			}
			// Reading to the end checks the CRC.
			if got, err := io.ReadAll(member); err != nil || !bytes.Equal(got[npy.HeaderSize:], want) {
				t.Errorf("%v: %s differs, with the error %v", c, name, err)
			}
		}
	}
}
