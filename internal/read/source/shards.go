package source

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
)

// Join returns the shards that infos describe as one stream. It opens each when
// it is reached, and closes it once its spans are read.
func Join(infos []Info, open func(shard int) (Source, error)) (Source, error) {
	j := &joined{info: infos[0], shards: infos, open: open, live: map[*shard]bool{}}
	j.info.Shape = slices.Clone(j.info.Shape)
	for _, info := range infos[1:] {
		switch {
		case info.Width() != j.info.Width():
			return nil, fmt.Errorf("%s: its rows have %d values, but those of %s have %d; "+
				"all shards must come from one model, and a glob after a flag needs quotes",
				info.Name, info.Width(), j.info.Name, j.info.Width())
		case info.Rows() == Unknown || j.info.Rows() == Unknown:
			j.info.Shape[0] = Unknown
		default:
			j.info.Shape[0] += info.Rows()
		}
	}
	if len(infos) > 1 {
		j.info.Name = fmt.Sprintf("%s (the first of %d shards)", j.info.Name, len(infos))
	}
	return j, nil
}

// Changed describes a file that differs from what it was a moment before.
func Changed(name string) error {
	return fmt.Errorf("%s: it changed during the run; wait until it is fully written, and run again", name)
}

type joined struct {
	info    Info
	shards  []Info
	open    func(int) (Source, error)
	next    int
	current *shard
	planes  bool // see AllowPlanes

	mu   sync.Mutex
	live map[*shard]bool
}

// shard stays open while it has users. The stream is one user until it moves on, and each span is
// one until it is read.
type shard struct {
	Source
	users int
}

func (j *joined) Info() Info { return j.info }

func (j *joined) Next(limit int) (Span, error) {
	for {
		if j.current == nil {
			if j.next == len(j.shards) {
				return Span{}, io.EOF
			}
			s, err := j.open(j.next)
			if err != nil {
				return Span{}, err
			}
			j.current = &shard{Source: s}
			j.use(j.current, 1)
			if info := s.Info(); info.Width() != j.info.Width() || info.Rows() != j.shards[j.next].Rows() {
				return Span{}, Changed(info.Name)
			}
			if j.planes {
				AllowPlanes(s)
			}
			j.next++
		}
		s := j.current
		span, err := s.Next(limit)
		if errors.Is(err, io.EOF) {
			j.use(s, -1)
			j.current = nil
			continue
		}
		if err == nil {
			j.use(s, 1)
			read := span.Read
			span.Read = func(alloc func(int) []byte) ([]byte, error) {
				defer j.use(s, -1)
				return read(alloc)
			}
		}
		return span, err
	}
}

func (j *joined) use(s *shard, change int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if s.users == 0 {
		j.live[s] = true
	}
	s.users += change
	if s.users == 0 {
		delete(j.live, s)
		_ = s.Close() // Nothing was written.
	}
}

func (j *joined) Close() (err error) {
	for s := range j.live {
		err = errors.Join(err, s.Close())
	}
	clear(j.live)
	return err
}
