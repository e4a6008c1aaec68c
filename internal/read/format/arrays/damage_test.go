package arrays

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
	"github.com/gpucal/gpucal/internal/read/npy"
)

// npyFile returns a header and size bytes that do not compress.
func npyFile(descr string, fortran bool, shape string, size int) []byte {
	order := map[bool]string{false: "False", true: "True"}[fortran]
	dict := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s)}\n", descr, order, shape)
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	prefix := binary.LittleEndian.AppendUint16([]byte(npy.Magic+"\x01\x00"), uint16(len(dict)))
	return slices.Concat(prefix, []byte(dict), data)
}

func safetensorsFile(header string, size int) []byte {
	return slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), []byte(header), make([]byte, size))
}

// zipFile takes names and contents in turn.
func zipFile(method uint16, members ...string) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for member := range slices.Chunk(members, 2) {
		f, _ := w.CreateHeader(&zip.FileHeader{Name: member[0], Method: method})
		_, _ = f.Write([]byte(member[1]))
	}
	_ = w.Close()
	return out.Bytes()
}

// torchFile wraps a pickle, beside a storage "0" of 24 float32 values.
func torchFile(pickled string) []byte {
	return zipFile(zip.Store, "a/data.pkl", pickled, "a/data/0", strings.Repeat("\x00", 96))
}

// tensorPickle takes the opcodes of an offset, a size and a stride.
func tensorPickle(key, view string) string {
	return "ctorch._utils\n_rebuild_tensor_v2\n((U\x07storagectorch\nFloatStorage\nU\x01" + key +
		"U\x03cpuK\x18tQ" + view + "\x89}tR"
}

// editDirectory changes a 32-bit field of the first member's entry.
func editDirectory(data []byte, offset int, value uint32) []byte {
	binary.LittleEndian.PutUint32(data[bytes.Index(data, []byte("PK\x01\x02"))+offset:], value)
	return data
}

func TestDamagedFiles(t *testing.T) {
	const crc, compressedSize, size = 16, 20, 24
	deflated := func(fortran bool) []byte {
		return zipFile(zip.Deflate, "x.npy", string(npyFile("<f4", fortran, "600, 7", 16800)))
	}
	one := func(fields string, size int) []byte { return safetensorsFile(`{"x":{"dtype":"F32",`+fields+`}}`, size) }
	torch := func(body string) []byte { return torchFile("\x80\x02" + body + ".") }
	tensor, pair := tensorPickle("0", "K\x00K\x04\x85K\x01\x85"), fixture(t, "pair.npz")
	for _, c := range []struct {
		name string
		data []byte
		want string
	}{
		{"short.npy", npyFile("<f4", false, "600, 7", 2803), "truncated at row 100 of 600; save or copy it again"},
		{"short batch.npy", npyFile("<f4", false, "1, 600, 7", 2803), "truncated at row 100 of 600"},
		{"short fortran.npy", npyFile("<f4", true, "600, 7", 2803), "truncated at row 100 of 600 in column 1 of 7"},
		{"vast.npy", npyFile("<U9999", false, "1000000000000, 1000", 8), "truncated at row 0"},
		{"twice.npy", bytes.Repeat(npyFile("<f4", false, "2, 2", 16), 2), "more bytes follow"},
		{"axes.npy", npyFile("<f4", false, strings.Repeat("1,", 65), 4), "limit of 64"},
		{"hollow.npy", npyFile("<f4", false, "1000000000000, 0", 0), "rows are empty"},
		{"header.npy", []byte(npy.Magic + "\x02\x00\xff\xff\xff\xff"), "over the limit"},

		{"short.npz", pair[:bytes.LastIndex(pair, []byte(npy.Magic))+128+17], `"y": it is truncated at row 2 of 5`},
		{"short deflated.npz", deflated(false)[:9000], "truncated"},
		{"short member.npz", zipFile(zip.Deflate, "x.npy", string(npyFile("<f4", false, "600, 7", 2803))),
			"truncated at row 100 of 600"},
		{"checksum.npz", editDirectory(deflated(false), crc, 1), "checksum is wrong"},
		{"checksum fortran.npz", editDirectory(deflated(true), crc, 1), "checksum is wrong"},
		{"stored.npz", editDirectory(zipFile(zip.Store, "x.npy", string(npyFile("<f4", false, "6, 7", 168))), crc, 1),
			"checksum is wrong"},
		{"objects.npz", editDirectory(zipFile(zip.Store, "x.npy", string(fixture(t, "dict.npy"))), crc, 1),
			"checksum is wrong"},
		{"tail.npz", append(slices.Clone(pair), 0), "more bytes follow"},
		{"twice.npz", bytes.Repeat(pair, 2), "other bytes come before"},
		{"bomb.npz", editDirectory(deflated(false), size, 1<<31), "claims to hold"},
		{"overlap.npz", editDirectory(deflated(false), compressedSize, 1<<31), "members claim more"},
		{"csv.npz", zipFile(zip.Store, "x.csv", "1,2"), "unzip it"},
		{"sparse.npz", zipFile(zip.Store, "format.npy", "", "shape.npy", "", "data.npy", "", "indptr.npy", ""),
			"toarray"},
		{"text.npz", []byte("1,2,3"), "not a zip archive"},

		{"short.safetensors", one(`"shape":[600,7],"data_offsets":[0,16800]`, 2803), "truncated at row 100 of 600"},
		{"size.safetensors", one(`"shape":[3],"data_offsets":[0,8]`, 8), "do not fit"},
		{"gap.safetensors", one(`"shape":[1],"data_offsets":[4,8]`, 8), "gap or overlap"},
		{"tail.safetensors", one(`"shape":[1],"data_offsets":[0,4]`, 8), "4 bytes follow"},
		{"overflow.safetensors", one(`"shape":[4294967296,4294967296],"data_offsets":[0,0]`, 0), "impossible"},
		{"nested.safetensors", safetensorsFile(`{"__metadata__":`+strings.Repeat("[", 1<<20), 0), "not valid JSON"},
		{"header.safetensors", []byte("\xff\xff\xff\xff\xff\xff\xff\xff{"), "over the limit"},

		{"system.pkl", []byte("\x80\x02cos\nsystem\nU\x04true\x85R."), `needs "os.system"`},
		{"tail.pkl", append(fixture(t, "protocol4.pkl"), 0), "1 more bytes follow"},
		{"tail of dict.npy", append(fixture(t, "dict.npy"), 0), "1 more bytes follow"},
		{"cycle.pkl", []byte("\x80\x02}q\x00K\x01h\x00s."), "contains itself"},
		{"lists.pkl", []byte("\x80\x02]K\x01a" + strings.Repeat("q\x000](h\x00h\x00e", 40) + "."), "unfolds"},

		{"system.pt", torch("cos\nsystem\nU\x04true\x85R"), `needs "os.system"`},
		{"script.pt", zipFile(zip.Store, "a/data.pkl", "", "a/constants.pkl", ""), "torch.jit.load"},
		{"cycle.pt", torch("]q\x00h\x00a"), "contains itself"},
		{"deep.pt", torch(tensor + strings.Repeat("\x85", 100_000)), "limit of 64"},
		{"bomb.pt", torch("]" + strings.Repeat("q\x00h\x00\x86", 60)), "unfolds"},
		{"tensor bomb.pt", torch(tensor + strings.Repeat("q\x00h\x00\x86", 60)), "limit of 100000 arrays"},
		{"key.pt", torch("}X\x00\x08\x00\x00" + strings.Repeat("k", 2048) + tensor + "s"), "shorter keys"},
		{"same name.pt", torch("}(K\x01" + tensor + "U\x011" + tensor + "u"), "distinct keys"},
		{"outside.pt", torch(tensorPickle("0", "K\x15K\x04\x85K\x01\x85")), "reaches past the 24 values"},
		{"backwards.pt", torch(tensorPickle("0", "K\x08K\x04\x85J\xff\xff\xff\xff\x85")), "does not describe a tensor"},
		{"expanded.pt", torch(tensorPickle("0", "K\x00J\x00\x00\x00\x40K\x08\x86K\x00K\x00\x86")),
			"expands 24 stored values"},
		{"wide.pt", torch(tensorPickle("0", "K\x00K\x01J\x00\x00\x00\x40\x86K\x00K\x00\x86")),
			"a row is over the limit"},
		{"missing.pt", torch(tensorPickle("1", "K\x00K\x04\x85K\x01\x85")), `storage "1" is missing`},
		{"number.pt", torch("K\x01"), "holds no tensors"},
		{"large.pt", editDirectory(torch("N"), size, 1<<30), "over the limit"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := read(formattest.Stream(c.name, c.data), 0, 0)
			wantError(t, err, c.want)
		})
	}
}

func TestEveryTruncationIsRefusedOnOpening(t *testing.T) {
	names := []string{"version2.npy", "fortran.npy", "pair.npz", "pair_deflated.npz", "pair.safetensors", "tensor.pt",
		"protocol2.pkl", "protocol5.pkl", "dict.npy"}
	for _, name := range names {
		data := fixture(t, name)
		for size := 2; size < len(data); size++ {
			_, err := open(formattest.Stream(name, data[:size]))
			wantError(t, err, "truncated", "again")
		}
	}
}

func TestPipes(t *testing.T) {
	data := npyFile("<u2", false, "300000, 7", 4_200_000)
	want, err := read(formattest.Stream("x.npy", data), 0, 0)
	check(t, err)
	if got, err := read(pipe("x.npy", data), 0, 0); err != nil || !slices.Equal(got.Numbers, want.Numbers) {
		t.Errorf("a pipe and a file differ: %v", err)
	}
	got, err := read(pipe("x.npy", data[:len(data)-15]), 0, 0)
	if wantError(t, err, "x.npy: it is truncated at row 299998 of 300000"); len(got.Numbers) != 299998*7 {
		t.Errorf("got %d values before the fault", len(got.Numbers))
	}
	_, err = read(pipe("x.npy", append(data, 0)), 0, 0)
	wantError(t, err, "more bytes follow")

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err = read(pipe("x.npy", npyFile("<f4", false, "9, 60000000", 100)), 0, 0)
	runtime.ReadMemStats(&after)
	if wantError(t, err, "truncated at row 0 of 9"); after.TotalAlloc-before.TotalAlloc > 8<<20 {
		t.Errorf("a header alone cost %d bytes", after.TotalAlloc-before.TotalAlloc)
	}
}

func TestAFileThatShrinks(t *testing.T) {
	rows, columns := npyFile("<i4", false, "6000, 7", 168000), npyFile("<i4", true, "6000, 7", 168000)
	for name, data := range map[string][]byte{
		"rows.npy": rows, "columns.npy": columns,
		"stored.npz":   zipFile(zip.Store, "x.npy", string(rows)),
		"deflated.npz": zipFile(zip.Deflate, "x.npy", string(rows)),
		"spilled.npz":  zipFile(zip.Deflate, "x.npy", string(columns)),
	} {
		path := filepath.Join(t.TempDir(), name)
		check(t, os.WriteFile(path, data, 0o600))
		handle, err := os.Open(path)
		check(t, err)
		f, err := open(format.Stream{Name: name, Reader: handle, At: handle, Size: int64(len(data))})
		check(t, err)
		sources, err := f.Read([]format.Pick{{Name: name, Fields: []int{0}}})
		check(t, err)
		check(t, os.Truncate(path, 100_000))
		_, err = formattest.Drain(sources[0], 100)
		wantError(t, err, name+": ", "shrank")
		check(t, errors.Join(sources[0].Close(), f.Close(), handle.Close()))
	}
}

func TestScratchFiles(t *testing.T) {
	dir := t.TempDir()
	readIn := func(dir string) error {
		t.Setenv("TMPDIR", dir)
		t.Setenv("TMP", dir)
		_, err := read(formattest.Stream("x.npz", fixture(t, "pair_deflated.npz")), 0, 0)
		return err
	}
	check(t, readIn(dir))
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v is left behind", left)
	}
	wantError(t, readIn(filepath.Join(dir, "missing")), "x.npz: ", "TMPDIR")
}
