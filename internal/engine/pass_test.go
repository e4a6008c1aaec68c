package engine_test

import (
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

const rows = 1000

// rising is a column whose value in each row is the row's index.
func rising(n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = float64(i)
	}
	return values
}

func inMemory(values []float64) input.Ref { return input.Matrix(dtype.Bytes(values), dtype.Float64, 1) }

func numbers(values []float64, noun string, index int) engine.Column {
	return engine.Column{
		Request: input.Request{Ref: inMemory(values), Role: input.Numbers, Noun: noun + "s"},
		Side: func(_ *engine.Pass, s source.Source, _ dtype.Type) (engine.Side, error) {
			return engine.Numbers(s, noun, index, false), nil
		},
	}
}

func open(t *testing.T, settings engine.Settings, columns ...engine.Column) *engine.Pass {
	t.Helper()
	if err := settings.Check(); err != nil {
		t.Fatal(err)
	}
	p, err := engine.Open(columns, settings, engine.Text{}, input.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

// everyWay calls test with several thread counts and batch sizes.
func everyWay(test func(engine.Settings)) {
	for _, threads := range []int{1, 2, 7} {
		for _, batchRows := range []int{1, 13, 0} {
			test(engine.Settings{Threads: threads, BatchRows: batchRows})
		}
	}
}

func TestEveryRowIsDeliveredOnceAndInOrderWithItsSides(t *testing.T) {
	everyWay(func(settings engine.Settings) {
		var progress [2]int64
		settings.Progress = func(done, total int64) { progress = [2]int64{done, total} }
		p := open(t, settings, numbers(rising(rows), "value", 0), engine.WeightsColumn(inMemory(rising(rows))))
		p.Feed.First = 70
		var got []float64
		err := p.Run(t.Context(), p.OnHost(1), engine.Stage{
			Work: func(_ backend.Lane, b *engine.Block) error {
				if b.First%3 == 0 {
					runtime.Gosched() // Later blocks may overtake this one.
				}
				b.Scores = b.Scores[:0]
				for i := range b.Rows {
					b.Scores = append(b.Scores, (b.Columns[0][i]+b.Weights[i]+float64(b.Index(i)-70))/3)
				}
				return nil
			},
			Emit: func(b *engine.Block) error {
				got = append(got, b.Scores...)
				return nil
			},
		})
		if err != nil || !slices.Equal(got, rising(rows)) || p.Rows != rows || progress != [2]int64{rows, rows} {
			t.Errorf("%+v: got %d rows, the progress %v and the error %v", settings, len(got), progress, err)
		}
	})
}

func TestTheErrorIsThatOfTheEarliestRow(t *testing.T) {
	for _, c := range []struct {
		value, weight, work int // the row at which each fails
		want                string
	}{
		{400, 401, 500, "values: row 400 has NaN"},
		{401, 400, 500, "weights: row 400 has the weight -1"},
		{900, 401, 400, "values: row 400 is refused"},
	} {
		everyWay(func(settings engine.Settings) {
			settings.BatchRows = cmp.Or(settings.BatchRows, 100)
			values, weights := rising(rows), rising(rows)
			values[c.value], weights[c.weight] = math.NaN(), -1
			p := open(t, settings, numbers(values, "value", 0), engine.WeightsColumn(inMemory(weights)))
			err := p.Run(t.Context(), p.OnHost(1), engine.Stage{Work: func(_ backend.Lane, b *engine.Block) error {
				if row := c.work - int(b.First); row >= 0 && row < b.Rows {
					return &backend.RowError{Row: row, Err: errors.New("is refused")}
				}
				return nil
			}})
			if err == nil || !strings.HasPrefix(err.Error(), c.want) || p.Rows > 400 {
				t.Errorf("%+v: got %v after %d rows, want %s", settings, err, p.Rows, c.want)
			}
		})
	}
}

func TestColumnsOfDifferentLengthsAreRefused(t *testing.T) {
	columns := []engine.Column{numbers(rising(5), "value", 0), engine.WeightsColumn(inMemory(rising(4)))}
	_, err := engine.Open(columns, engine.Settings{Threads: 1}, engine.Text{}, input.Options{})
	if err == nil || !strings.Contains(err.Error(), "has 5 rows (shape (5, 1)), but weights has 4") {
		t.Errorf("got %v", err)
	}

	// A text file's length shows only at its end.
	for text, want := range map[string]string{"1\n2\n": "ends after 2 weights", "1\n2\n3\n4\n": "has more weights"} {
		path := filepath.Join(t.TempDir(), "w.csv")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		p := open(t, engine.Settings{}, numbers(rising(3), "value", 0), engine.WeightsColumn(input.Files(path)))
		if err := p.Run(t.Context(), p.OnHost(1), engine.Stage{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestIgnoredRowsAreCountedAndTheirSidesUnchecked(t *testing.T) {
	labels := engine.Column{
		Request: input.Request{Ref: inMemory([]float64{2, -100, 1}), Role: input.Labels, Noun: "labels"},
		Side: func(_ *engine.Pass, s source.Source, _ dtype.Type) (engine.Side, error) {
			return engine.NewLabeler(engine.Labeling{Classes: 2, Base: 1, Ignore: []string{"-100"}}).Side(s)
		},
	}
	names := engine.NewDictionary("8")
	groups := engine.GroupsColumn(inMemory([]float64{7, math.NaN(), 8}), option.Groups, names)
	p := open(t, engine.Settings{}, numbers(rising(3), "value", 0), labels, groups)
	var got []int32
	err := p.Run(t.Context(), p.OnHost(1), engine.Stage{Emit: func(b *engine.Block) error {
		got = slices.Concat(b.Labels, b.Groups)
		return nil
	}})
	if err != nil || !slices.Equal(got, []int32{1, backend.Skip, 0, 1, 0, 0}) || p.Rows != 2 || p.Ignored != 1 {
		t.Errorf("got %v, %d rows, %d ignored and the error %v", got, p.Rows, p.Ignored, err)
	}
}

func TestCancellingStopsThePass(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	p := open(t, engine.Settings{Threads: 2, BatchRows: 1}, numbers(rising(rows), "value", 0))
	err := p.Run(ctx, p.OnHost(1), engine.Stage{Emit: func(*engine.Block) error {
		cancel()
		return nil
	}})
	if !errors.Is(err, context.Canceled) || p.Rows > rows/2 {
		t.Errorf("got %v after %d rows", err, p.Rows)
	}
}

func TestAPanicInEmitReachesTheCallerAndOneInWorkIsAnError(t *testing.T) {
	p := open(t, engine.Settings{Threads: 3, BatchRows: 5}, numbers(rising(rows), "value", 0))
	err := p.Run(t.Context(), p.OnHost(1), engine.Stage{Work: func(backend.Lane, *engine.Block) error { panic("bug") }})
	if err == nil || !strings.Contains(err.Error(), "failed from row 0 on (bug)") {
		t.Errorf("got %v", err)
	}

	defer func() {
		if r := recover(); r != "theirs" {
			t.Errorf("recovered %v", r)
		}
	}()
	p = open(t, engine.Settings{Threads: 3, BatchRows: 5}, numbers(rising(rows), "value", 0))
	_ = p.Run(t.Context(), p.OnHost(1), engine.Stage{Emit: func(*engine.Block) error { panic("theirs") }})
}

func TestAWarningIsGivenOnce(t *testing.T) {
	var said []string
	settings := engine.Settings{Warn: func(message string) { said = append(said, message) }}
	if err := settings.Check(); err != nil {
		t.Fatal(err)
	}
	for _, message := range []string{"a", "b", "a"} {
		settings.Warn(message)
	}
	if !slices.Equal(said, []string{"a", "b"}) {
		t.Errorf("got %v", said)
	}
}

func TestLaterRunsOnceForEachEmittedBlock(t *testing.T) {
	for _, failing := range []int64{0, rows / 2, rows} {
		everyWay(func(settings engine.Settings) {
			p := open(t, settings, numbers(rising(rows), "value", 0))
			got, placed, full := make([]float64, rows), 0, errors.New("the disk is full")
			err := p.Run(t.Context(), p.OnHost(1), engine.Stage{Emit: func(b *engine.Block) error {
				place := got[placed:][:b.Rows]
				placed += b.Rows
				b.Later = func() error {
					runtime.Gosched()
					for i := range place {
						place[i] += b.Columns[0][i]
					}
					if b.First <= failing && failing < b.First+int64(b.Rows) {
						return full
					}
					return nil
				}
				return nil
			}})
			if errors.Is(err, full) != (failing < rows) || int64(placed) < failing ||
				!slices.Equal(got[:placed], rising(rows)[:placed]) {
				t.Errorf("%+v, failing at %d: %d rows were placed, with the error %v", settings, failing, placed, err)
			}
		})
	}
}
