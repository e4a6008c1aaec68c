package arrays

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

const maxSafetensorsHeader = 32 << 20

var safetensorsTypes = map[string]dtype.Type{
	"F16": dtype.Float16, "BF16": dtype.BFloat16, "F32": dtype.Float32, "F64": dtype.Float64, "BOOL": dtype.Bool,
	"I8": dtype.Int8, "I16": dtype.Int16, "I32": dtype.Int32, "I64": dtype.Int64,
	"U8": dtype.Uint8, "U16": dtype.Uint16, "U32": dtype.Uint32, "U64": dtype.Uint64,
}

// entry is a tensor in the header. Its offsets count from the header's end.
type entry struct {
	name    string
	Dtype   string   `json:"dtype"`
	Shape   []int64  `json:"shape"`
	Offsets [2]int64 `json:"data_offsets"`
}

// Safetensors opens a .safetensors file. Its fields are sorted by name.
func Safetensors(s format.Stream, _ format.Options) (format.File, error) {
	if s.At == nil {
		return nil, needsFile("safetensors")
	}
	header, err := readSafetensorsHeader(s)
	if err != nil {
		return nil, err
	}
	entries, err := parseEntries(header)
	if err != nil {
		return nil, err
	}
	// The format requires the tensors to cover the data exactly.
	slices.SortStableFunc(entries, func(a, b entry) int { return slices.Compare(a.Offsets[:], b.Offsets[:]) })
	b := &blob{at: s.At, size: s.Size}
	start := 8 + int64(len(header))
	covered := int64(0)
	var arrays []*array
	for _, e := range entries {
		a, err := e.describe(s.Name, covered, s.Size-start)
		if err != nil {
			return nil, within(e.name, err)
		}
		a.blob = b
		a.offset = start + covered
		covered = e.Offsets[1]
		arrays = append(arrays, a)
	}
	if extra := s.Size - start - covered; extra > 0 {
		return nil, damaged("%d bytes follow its last tensor", extra)
	}
	slices.SortStableFunc(arrays, func(a, b *array) int { return cmp.Compare(a.Name, b.Name) })
	return newFile(arrays), nil
}

func readSafetensorsHeader(s format.Stream) ([]byte, error) {
	cutShort := errors.New("it is truncated within its safetensors header; save or copy it again")
	var start [9]byte
	err := readAt(s.At, start[:], 0)
	length := binary.LittleEndian.Uint64(start[:])
	switch {
	case ended(err):
		return nil, cutShort
	case err != nil:
		return nil, err
	case start[8] != '{':
		return nil, errors.New("it is not a safetensors file; save it again with safetensors, or correct its extension")
	case length > maxSafetensorsHeader:
		return nil, fmt.Errorf("its safetensors header claims %d bytes, over the limit of %d; "+
			"save it again, with less metadata", length, maxSafetensorsHeader)
	case int64(length) > s.Size-8:
		return nil, cutShort
	}
	header := make([]byte, length)
	if err = readAt(s.At, header, 8); ended(err) {
		err = cutShort
	}
	return header, err
}

// parseEntries decodes a header that starts with a brace.
func parseEntries(header []byte) (entries []entry, err error) {
	if !json.Valid(header) {
		return nil, damaged("its safetensors header is not valid JSON")
	}
	d := json.NewDecoder(bytes.NewReader(header))
	_, _ = d.Token() // No token of valid JSON fails.
	for keys := 0; d.More(); keys++ {
		key, _ := d.Token()
		var e entry
		e.name, _ = key.(string)
		if e.name == "__metadata__" {
			err = d.Decode(new(json.RawMessage))
		} else {
			err = d.Decode(&e)
			entries = append(entries, e)
		}
		if err != nil {
			return nil, within(e.name, damaged("its entry in the header lacks a valid dtype, shape or data_offsets"))
		}
		if len(entries) > maxFields || keys > maxFields {
			return nil, errTooManyFields
		}
	}
	if len(entries) == 0 {
		return nil, errors.New("it holds no tensors; save it again")
	}
	return entries, nil
}

// describe checks that the tensor starts at begin and ends within room bytes.
func (e *entry) describe(path string, begin, room int64) (*array, error) {
	if !possibleShape(e.Shape) {
		return nil, damaged("its shape is impossible")
	}
	convert := func(method string) string {
		return fmt.Sprintf(`import torch, safetensors.torch; `+
			`torch.save(safetensors.torch.load_file(%q)[%q]%s, %q)`, path, e.name, method, Unused(".pt"))
	}
	a := &array{Field: format.Field{Name: e.name, Shape: e.Shape}}
	t, known := safetensorsTypes[e.Dtype]
	switch {
	case known:
		a.setType(t)
	case e.Dtype == "C64":
		a.Problem = unreadable("it holds complex numbers", convert(".real"))
	default:
		a.Problem = unreadable(fmt.Sprintf("its type %.40q is not read", e.Dtype), convert(".float()"))
	}
	a.checkShape(func() string { return convert(".reshape(1)") })
	a.pack(false)
	switch end := e.Offsets[1]; {
	case e.Offsets[0] != begin || end < begin:
		return nil, damaged("its data_offsets %v leave a gap or overlap", e.Offsets)
	case known && end-begin != a.bytes():
		return nil, damaged("its data_offsets %v do not fit its shape and type", e.Offsets)
	case end > room:
		return nil, a.truncated(room - begin)
	}
	return a, nil
}
