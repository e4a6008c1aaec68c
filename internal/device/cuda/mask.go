//go:build nvgpu

package cuda

import (
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/kernels"
)

// WriteMask sets each byte of a mask to whether its class is in its row's set. The set of row i is
// classes[offsets[i]:offsets[i+1]].
func WriteMask(mask backend.Array, offsets []int, classes []int32) error {
	g, err := open(mask.Ordinal)
	if err != nil {
		return err
	}
	// The sizes follow the mask's shape and not its sets, so every batch of a loop asks for the same.
	mostRows := int(min(mask.Rows, maxBatchRows))
	mostMembers := min(mostRows*mask.Width, max(mask.Width, stagingBytes/4))
	return g.borrowing(func(l *loan) error {
		ends, members, q := l.both(4*mostRows), l.both(4*mostMembers), l.queue(nil)
		for first := 0; first < len(offsets)-1 && l.err == nil; {
			rows, start := 0, offsets[first]
			for rows < mostRows && first+rows+1 < len(offsets) && offsets[first+rows+1]-start <= mostMembers {
				dtype.View[uint32](ends.host)[rows] = uint32(offsets[first+rows+1] - start)
				rows++
			}
			q.upload(ends.device, ends.host[:4*rows])
			if n := copy(members.host, dtype.Bytes(classes[start:offsets[first+rows]])); n > 0 {
				q.upload(members.device, members.host[:n])
			}
			q.launchWarps(kernels.WriteMask, rows, kernels.Args{
				"members": uint64(members.device), "ends": uint64(ends.device),
				"rows": uint64(rows), "classes": uint64(mask.Width),
				"mask":       mask.Part(int64(first), int64(rows)).Address,
				"row_stride": uint64(mask.RowStride), "class_stride": uint64(mask.Stride),
			})
			if err := q.wait(); err != nil {
				return err
			}
			first += rows
		}
		return l.err
	})
}
