package arrays

import (
	"archive/zip"
	"bytes"
	"hash/crc32"
	"math/rand/v2"
	"testing"

	"github.com/gpucal/gpucal/internal/read/format/formattest"
)

func TestChecksumOfReadsInAnyOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		data := npyFile("|u1", false, "", rng.IntN(3000))
		want := crc32.ChecksumIEEE(data)
		flipped := rng.IntN(2) == 0
		if flipped {
			data[rng.IntN(len(data))] ^= 1 << rng.IntN(8)
		}
		c := &checksum{at: bytes.NewReader(data), size: int64(len(data)), want: want}
		for range rng.IntN(40) {
			_, _ = c.ReadAt(make([]byte, rng.IntN(200)), rng.Int64N(c.size))
		}
		if err := c.verify(); (err != nil) != flipped {
			t.Fatalf("flipped: %v, but got %v", flipped, err)
		}
	}
}

func TestAFlippedBitIsFoundInEveryLayout(t *testing.T) {
	torch := func(view string) []byte { return torchFile("\x80\x02" + tensorPickle("0", view) + ".") }
	for name, data := range map[string][]byte{
		"rows.npz":    zipFile(zip.Store, "x.npy", string(npyFile("<i4", false, "60, 7", 1680))),
		"columns.npz": zipFile(zip.Store, "x.npy", string(npyFile("<i4", true, "60, 7", 1680))),
		"swapped.npz": zipFile(zip.Store, "x.npy", string(npyFile(">i4", false, "60, 7", 1680))),
		"whole.pt":    torch("K\x00K\x18\x85K\x01\x85"),
		"stepped.pt":  torch("K\x01K\x04\x85K\x03\x85"),
	} {
		_, err := read(formattest.Stream(name, data), 0, 0)
		check(t, err)
		// The last member's data ends where its descriptor starts.
		data[bytes.LastIndex(data, []byte("PK\x07\x08"))-9] ^= 4
		_, err = read(formattest.Stream(name, data), 0, 0)
		wantError(t, err, name, "checksum is wrong")
	}
}
