// Package npy reads and writes the header of NumPy's .npy format, as
// numpy.lib.format specifies it.
package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Magic opens every .npy file.
const Magic = "\x93NUMPY"

// MaxHeader is the longest header that is read. NumPy's own limit is 10,000 bytes.
const MaxHeader = 1 << 20

// Header describes an array.
type Header struct {
	Descr   string // NumPy's name for the type, such as "<f4"
	Fortran bool
	Shape   []int64
	Size    int64 // of the header itself, and so the offset of the data
}

var codes = map[string]dtype.Type{
	"f2": dtype.Float16, "f4": dtype.Float32, "f8": dtype.Float64, "b1": dtype.Bool,
	"i1": dtype.Int8, "i2": dtype.Int16, "i4": dtype.Int32, "i8": dtype.Int64,
	"u1": dtype.Uint8, "u2": dtype.Uint16, "u4": dtype.Uint32, "u8": dtype.Uint64,
}

// Type returns the element type, if it is a plain number, and its byte order.
func (h *Header) Type() (t dtype.Type, bigEndian, ok bool) {
	t, ok = codes[strings.TrimLeft(h.Descr, "<>|=")]
	return t, strings.HasPrefix(h.Descr, ">") && t.Size() > 1, ok
}

// The header is a Python dict of three keys, in any order.
var (
	descrKey   = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|(\[))`)
	fortranKey = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeKey   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(((?:\s*\d+L?\s*,)*(?:\s*\d+L?)?)\s*\)`)
	number     = regexp.MustCompile(`\d+`)
)

// cutShort returns the error for a header that ends early. A failure to read is returned as it is.
func cutShort(err error) error {
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	return errors.New("it is truncated within its .npy header; save or copy it again")
}

// ReadHeader reads a header of version 1, 2 or 3, and no further.
func ReadHeader(r io.Reader) (*Header, error) {
	var start [12]byte
	n, err := io.ReadFull(r, start[:10])
	if !strings.HasPrefix(Magic, string(start[:min(n, len(Magic))])) {
		return nil, errors.New("it is not a .npy array; save it with numpy.save")
	}
	h := &Header{Size: 10}
	switch version := start[6]; {
	case err != nil:
		return nil, cutShort(err)
	case version == 2 || version == 3:
		h.Size = 12
		if _, err := io.ReadFull(r, start[10:]); err != nil {
			return nil, cutShort(err)
		}
	case version != 1:
		return nil, fmt.Errorf("it is in .npy version %d, and only 1 to 3 are known; "+
			"save it again with version=(2, 0)", version)
	}
	length := int64(binary.LittleEndian.Uint32(start[8:]))
	if length > MaxHeader {
		return nil, fmt.Errorf("its .npy header claims %d bytes, over the limit of %d; "+
			"the file is damaged, so save it again", length, MaxHeader)
	}
	text, err := io.ReadAll(io.LimitReader(r, length))
	if err != nil || int64(len(text)) < length {
		return nil, cutShort(err)
	}
	h.Size += length
	return h, h.parse(string(text))
}

func (h *Header) parse(text string) error {
	descr := descrKey.FindStringSubmatch(text)
	fortran := fortranKey.FindStringSubmatch(text)
	shape := shapeKey.FindStringSubmatch(text)
	if descr == nil || fortran == nil || shape == nil {
		return fmt.Errorf("its .npy header %.80q lacks a valid descr, fortran_order or shape; "+
			"the file is damaged, so save it again", strings.TrimSpace(text))
	}
	h.Descr, h.Fortran = descr[1], fortran[1] == "True"
	if descr[2] != "" {
		h.Descr = "structured"
	}
	elements := 1.0
	for _, digits := range number.FindAllString(shape[1], -1) {
		n, err := strconv.ParseInt(digits, 10, 64)
		elements *= float64(max(n, 1))
		if err != nil || elements > math.MaxInt64>>12 {
			return fmt.Errorf("its .npy header claims the impossible shape (%.80s); "+
				"the file is damaged, so save it again", shape[1])
		}
		h.Shape = append(h.Shape, n)
	}
	return nil
}

// HeaderSize is the length of what AppendHeader writes for up to two axes, whatever their lengths,
// so that a header can be rewritten once the data's length is known.
const HeaderSize = 128

// AppendHeader appends the version 1 header of a row-major array.
func AppendHeader(dst []byte, descr string, shape ...int64) []byte {
	var dims bytes.Buffer
	for _, n := range shape {
		fmt.Fprintf(&dims, "%d, ", n)
	}
	dict := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }",
		descr, bytes.TrimSpace(dims.Bytes()))
	size := (len(dict) + 11 + HeaderSize - 1) / HeaderSize * HeaderSize
	dst = binary.LittleEndian.AppendUint16(append(dst, Magic+"\x01\x00"...), uint16(size-10))
	return fmt.Appendf(dst, "%-*s\n", size-11, dict)
}
