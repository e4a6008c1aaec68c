package arrays

import (
	"archive/zip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/pickle"
	"github.com/gpucal/gpucal/internal/read/source"
)

// maxHeaders is the most that the .npy headers of one archive may add up to.
const maxHeaders = 16 << 20

// describeNPZ lists the .npy members, in the archive's order.
func (z *archive) describeNPZ() (arrays []*array, err error) {
	members := slices.DeleteFunc(slices.Clone(z.members), func(member *zip.File) bool {
		return !strings.HasSuffix(member.Name, ".npy") || strings.HasPrefix(member.Name, "__MACOSX/")
	})
	has := func(name string) bool {
		return slices.ContainsFunc(members, func(member *zip.File) bool { return member.Name == name+".npy" })
	}
	switch {
	case len(members) == 0:
		return nil, errors.New("it is a zip archive with no NumPy arrays or PyTorch tensors; " +
			"unzip it, and give the files within")
	case len(members) > maxFields:
		return nil, errTooManyFields
	case has("format") && has("shape") && has("data") &&
		(has("indptr") || has("row") || has("coords") || has("offsets")):
		return nil, unreadable("it is a SciPy sparse matrix",
			fmt.Sprintf(`import numpy, scipy.sparse; numpy.save(%q, scipy.sparse.load_npz(%q).toarray())`,
				Unused(".npy"), z.Name))
	}
	var headers int64
	for _, member := range members {
		name := strings.TrimSuffix(member.Name, ".npy")
		a, err := z.describeMember(member, name)
		if err != nil {
			return nil, within(name, err)
		}
		headers += a.offset
		if headers > maxHeaders {
			return nil, damaged("its .npy headers add up to more than the limit of %d bytes", maxHeaders)
		}
		if a.objects {
			// Objects that are not plain, such as a run's settings, do not keep the rest from being read.
			if held, err := z.describeObjects(member, a, name); err == nil {
				arrays = append(arrays, held...)
				continue
			} else if errors.Is(err, errChecksum) {
				a.Problem = err
			}
		}
		a.Name, arrays = name, append(arrays, a)
	}
	return arrays, nil
}

// describeObjects lists the arrays in a member that holds an array of objects.
func (z *archive) describeObjects(member *zip.File, a *array, name string) ([]*array, error) {
	at, size, err := z.pickled(member)
	if err != nil {
		return nil, err
	}
	w := &walk{
		origin:  origin{module: "numpy", path: z.Name, load: "numpy.load(%q, allow_pickle=True)"},
		pickled: source.Section(at, a.offset, size-a.offset), keys: []any{name}, objectsAt: 1, values: z.visits,
	}
	defer func() { z.visits = w.values + int(min(size, pickle.MaxSize)/8) }()
	if z.visits > maxVisits {
		return nil, errUnfolds
	}
	return w.describe(size - a.offset)
}

func (z *archive) describeMember(member *zip.File, name string) (*array, error) {
	b, err := z.blob(member)
	if err != nil {
		return nil, err
	}
	r, err := b.open(0)
	if err != nil {
		return nil, err
	}
	a, err := describeNPY(r, b, numpyOrigin{path: z.Name, member: name})
	if err != nil {
		return nil, err
	}
	return a, a.checkFills()
}

// findCut walks the uncompressed members of an .npz that has lost its directory, and returns an
// error that describes the array in which the file is cut off. It returns nil if it cannot tell.
func findCut(s format.Stream) error {
	// The layout of a member's local header.
	const method, nameLength, extraLength, length = 8, 26, 28, 30
	var header [length]byte
	field := func(offset int) int64 { return int64(binary.LittleEndian.Uint16(header[offset:])) }
	for at, headers := int64(0), int64(0); headers < maxHeaders; {
		if readAt(s.At, header[:], at) != nil || string(header[:4]) != "PK\x03\x04" ||
			field(method) != int64(zip.Store) {
			break
		}
		name := make([]byte, field(nameLength))
		start := at + length + field(nameLength) + field(extraLength)
		a, err := describeNPY(io.NewSectionReader(s.At, start, s.Size-start), nil, numpyOrigin{})
		if err != nil || a.Problem != nil || readAt(s.At, name, at+length) != nil {
			break
		}
		if have := s.Size - start - a.offset; have < a.bytes() {
			return within(strings.TrimSuffix(string(name), ".npy"), a.truncated(have))
		}
		at, headers = start+a.offset+a.bytes(), headers+a.offset
	}
	return nil //nolint:nilerr // The caller has a vaguer error for this.
}
