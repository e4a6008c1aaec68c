package source

import (
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// logged is a source that records when it is closed.
type logged struct {
	Source
	events *[]string
}

func (l logged) Close() error {
	*l.events = append(*l.events, "close "+l.Info().Name)
	return nil
}

// threeShards joins shards of 2, 0 and 3 rows, which together count from 0 to 9.
func threeShards(t *testing.T, events *[]string) Source {
	t.Helper()
	infos := []Info{matrixInfo("a", 2, 2), matrixInfo("b", 0, 2), matrixInfo("c", 3, 2)}
	values := [][]float32{count(0, 4), nil, count(4, 10)}
	s, err := Join(infos, func(i int) (Source, error) {
		*events = append(*events, "open "+infos[i].Name)
		return logged{Memory(infos[i], dtype.Bytes(values[i])), events}, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func wantEvents(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestJoinOpensOneShardAtATime(t *testing.T) {
	var events []string
	s := threeShards(t, &events)
	if info := s.Info(); info.Rows() != 5 || info.Name != "a (the first of 3 shards)" {
		t.Errorf("got %+v", info)
	}
	wantEvents(t, events)
	wantValues(t, s, 2, count(0, 10))
	_ = s.Close()
	wantEvents(t, events, "open a", "close a", "open b", "close b", "open c", "close c")
}

func TestJoinKeepsAShardOpenUntilItsSpansAreRead(t *testing.T) {
	var events []string
	s := threeShards(t, &events)
	ofFirst, _ := s.Next(2)
	_, _ = s.Next(2)
	wantEvents(t, events, "open a", "open b", "close b", "open c")

	events = nil
	_, _ = ofFirst.Read(dtype.Alloc)
	wantEvents(t, events, "close a")
	_ = s.Close()
	wantEvents(t, events, "close a", "close c")
}

func TestJoinOfAnUnknownLength(t *testing.T) {
	s, err := Join([]Info{matrixInfo("a", 2, 2), matrixInfo("b", Unknown, 2), matrixInfo("c", 3, 2)}, nil)
	if err != nil || s.Info().Rows() != Unknown {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestJoinNamesTheShardThatDiffers(t *testing.T) {
	_, err := Join([]Info{matrixInfo("a", 1, 2), matrixInfo("b", 1, 3)}, nil)
	wantError(t, err, "b: its rows have 3 values, but those of a have 2")

	for _, found := range []Info{matrixInfo("a", 2, 2), matrixInfo("a", 1, 3)} {
		open := func(int) (Source, error) { return Memory(found, nil), nil }
		s, _ := Join([]Info{matrixInfo("a", 1, 2)}, open)
		_, err := s.Next(1)
		wantError(t, err, "a: it changed during the run")
	}
}
