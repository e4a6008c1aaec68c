// Package input turns the file names that a user gives into sources.
package input

import (
	"fmt"
	"os"

	"github.com/gpucal/gpucal/internal/npy"
	"github.com/gpucal/gpucal/internal/source"
)

// Open joins the files as one stream.
func Open(paths []string) (source.Source, error) {
	return source.Join(len(paths), func(i int) (source.Source, error) {
		file, err := os.Open(paths[i])
		if err != nil {
			return nil, fmt.Errorf("%w; check the path", err)
		}
		s, err := openNPY(file)
		if err != nil {
			_ = file.Close()
			return nil, fmt.Errorf("%s: %w", paths[i], err)
		}
		return s, nil
	})
}

func openNPY(file *os.File) (source.Source, error) {
	stat, err := file.Stat()
	if err != nil {
		return nil, err
	}
	h, err := npy.ReadHeader(file)
	if err != nil {
		return nil, err
	}
	t, bigEndian, ok := h.Type()
	if !ok || bigEndian || h.Fortran || len(h.Shape) == 0 {
		return nil, fmt.Errorf("it is not a little-endian, row-major array of numbers (its type is %s); save numpy.ascontiguousarray(x, 'float32')", h.Descr)
	}
	info := source.Info{Name: file.Name(), Shape: h.Shape, Type: t}
	if rowBytes := int64(info.Width() * t.Size()); stat.Size()-h.Size < info.Rows()*rowBytes {
		return nil, fmt.Errorf("it is truncated at row %d of %d; save or copy it again", (stat.Size()-h.Size)/rowBytes, info.Rows())
	}
	return source.Indexed(info, source.RowMajor(info, file, h.Size), file), nil
}
