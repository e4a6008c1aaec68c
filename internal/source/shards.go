package source

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
)

// Join returns the shards as one stream. It opens each once to check its shape
// and again to read it, and keeps only those open that are being read.
func Join(shards int, open func(shard int) (Source, error)) (Source, error) {
	if shards == 1 {
		return open(0)
	}
	j := &joined{open: open, live: map[*shard]bool{}}
	for i := range shards {
		s, err := open(i)
		if err != nil {
			return nil, err
		}
		info := s.Info()
		if err := s.Close(); err != nil {
			return nil, err
		}
		j.rows = append(j.rows, info.Rows())
		switch {
		case i == 0:
			j.info = info
			j.info.Shape = slices.Clone(info.Shape)
		case info.Width() != j.info.Width():
			return nil, fmt.Errorf("%s: its rows have %d values, but those of %s have %d; all shards must come from one model",
				info.Name, info.Width(), j.info.Name, j.info.Width())
		default:
			j.info.Shape[0] += info.Rows()
		}
	}
	j.info.Name = fmt.Sprintf("%s (with %d more shards)", j.info.Name, shards-1)
	return j, nil
}

type joined struct {
	info    Info
	rows    []int64
	open    func(int) (Source, error)
	next    int
	current *shard

	mu   sync.Mutex
	live map[*shard]bool
}

// shard is open while it has users: the stream, and each span not yet read.
type shard struct {
	Source
	users int
}

func (j *joined) Info() Info { return j.info }

func (j *joined) Next(limit int) (Span, error) {
	for {
		if j.current == nil {
			if j.next == len(j.rows) {
				return Span{}, io.EOF
			}
			s, err := j.open(j.next)
			if err != nil {
				return Span{}, err
			}
			j.current = &shard{Source: s}
			j.use(j.current, 1)
			if info := s.Info(); info.Width() != j.info.Width() || info.Rows() != j.rows[j.next] {
				return Span{}, fmt.Errorf("%s: it changed during the run; wait until it is fully written, and run again", info.Name)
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
	j.live[s] = true
	if s.users += change; s.users == 0 {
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
