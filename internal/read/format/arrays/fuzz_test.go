package arrays

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/format/formattest"
	"github.com/gpucal/gpucal/internal/read/source"
)

func seed(f *testing.F, names ...string) {
	for _, name := range names {
		f.Add(fixture(f, name))
	}
}

func FuzzNPY(f *testing.F) {
	seed(f, "version1.npy", "version3.npy", "fortran.npy", "names.npy", "dict.npy")
	f.Add(npyFile("|S3", true, "2L, 2L", 12))
	f.Fuzz(func(t *testing.T, data []byte) {
		formattest.Fuzz(t, NPY, "x.npy", data)
		if _, err := read(pipe("x.npy", data), 0, 0); errors.Is(err, source.ErrPanic) {
			t.Fatal(err)
		}
	})
}

func FuzzPickle(f *testing.F) {
	seed(f, "protocol2.pkl", "protocol3.pkl", "protocol4.pkl", "protocol5.pkl")
	f.Add([]byte("\x80\x02]q\x00(]q\x01(K\x01G\x3f\xf8\x00\x00\x00\x00\x00\x00eK\x01\x86q\x02h\x02e."))
	f.Fuzz(func(t *testing.T, data []byte) { formattest.Fuzz(t, Pickle, "x.pkl", data) })
}

func FuzzSafetensors(f *testing.F) {
	seed(f, "pair.safetensors", "types.safetensors", "bad_types.safetensors")
	f.Fuzz(func(t *testing.T, data []byte) { formattest.Fuzz(t, Safetensors, "x.safetensors", data) })
}

func FuzzZip(f *testing.F) {
	seed(f, "pair.npz", "pair_deflated.npz", "zip64.npz", "bad_types.npz", "tensor.pt", "deflated.pt")
	f.Fuzz(func(t *testing.T, data []byte) { formattest.Fuzz(t, Zip, "x.npz", data) })
}

// FuzzTorch changes a pickle within a sound archive, where its checksum does not hide it.
func FuzzTorch(f *testing.F) {
	names := []string{"tensor", "parameter", "labels", "batches", "views", "bad_types", "protocol2", "protocol5"}
	for _, name := range names {
		data := fixture(f, name+".pt")
		r, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
		check(f, err)
		pickled, err := fs.ReadFile(r, name+"/data.pkl")
		check(f, err)
		f.Add(pickled)
	}
	f.Add([]byte("\x80\x02" + tensorPickle("0", "K\x01K\x04K\x03\x86K\x01K\x04\x86") + "."))
	f.Fuzz(func(t *testing.T, pickled []byte) {
		members := []string{"a/data.pkl", string(pickled)}
		for _, key := range "01234" {
			members = append(members, "a/data/"+string(key), strings.Repeat("data", 48))
		}
		formattest.Fuzz(t, Zip, "x.pt", zipFile(zip.Store, members...))
	})
}
