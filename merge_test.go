package gpucal_test

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"testing"

	"github.com/gpucal/gpucal"
)

// The checksum is recomputed, so that the damage reaches the checks that follow it.
func FuzzMerge(f *testing.F) {
	for _, name := range []string{"format1.part", "format2.part"} {
		golden, err := os.ReadFile("testdata/" + name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(golden[:len(golden)-4])
	}
	path := filepath.Join(f.TempDir(), "p")
	f.Fuzz(func(t *testing.T, data []byte) {
		sealed := binary.LittleEndian.AppendUint32(data[:len(data):len(data)], crc32.ChecksumIEEE(data))
		if err := os.WriteFile(path, sealed, 0o600); err != nil {
			t.Fatal(err)
		}
		opts := gpucal.MergeOptions{Output: path + ".json"}
		if _, err := gpucal.Merge(t.Context(), []string{path}, opts); err != nil {
			return
		}
		if _, err := gpucal.Load(path + ".json"); err != nil {
			t.Fatalf("it merged into a calibrator that does not load: %v", err)
		}
	})
}
