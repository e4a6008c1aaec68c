package diagnostics

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// UnitTotals sum up how the sets did on units, such as images. A unit's loss is its share of missed
// rows. A cell is the rows of one unit that share a threshold: all of them, or those of one class.
// The totals are integers, so they add up to the same value in any order.
type UnitTotals struct {
	UnitLosses
	// ByClass goes by each class's own rows, over the units that have some.
	ByClass []UnitLosses `json:",omitempty"`
	// With k for a unit's cells and x for the sum of their losses, these sum k², kx and x².
	CellSquares, Products, Squares shareSum
}

// UnitLosses counts some units, and sums their losses.
type UnitLosses struct {
	Units int64
	Loss  shareSum
}

func (l *UnitLosses) add(other UnitLosses) {
	l.Units += other.Units
	l.Loss.add(other.Loss)
}

// Coverage returns the mean of the units' covered shares.
func (l UnitLosses) Coverage() float64 { return 1 - l.Loss.value()/float64(l.Units) }

// sharesOf returns x, which is not negative, as a sum.
func sharesOf(x float64) shareSum {
	high := math.Floor(x / 4)
	return shareSum{uint64(high), uint64(float64(x-float64(4*high)) * shareUnits)}
}

func (t *UnitTotals) class(class int) *UnitLosses {
	if class >= len(t.ByClass) {
		t.ByClass = append(t.ByClass, make([]UnitLosses, class+1-len(t.ByClass))...)
	}
	return &t.ByClass[class]
}

// Merge adds the totals of other units.
func (t *UnitTotals) Merge(other *UnitTotals) {
	t.add(other.UnitLosses)
	for class, losses := range other.ByClass {
		t.class(class).add(losses)
	}
	t.CellSquares.add(other.CellSquares)
	t.Products.add(other.Products)
	t.Squares.add(other.Squares)
}

// Possible reports whether some units could have given the totals, if their classes had these rows.
func (t *UnitTotals) Possible(byClass Tallies) bool {
	within := func(l UnitLosses, rows int64) bool {
		return min(1, rows) <= l.Units && l.Units <= rows && l.Loss.value() <= float64(l.Units)
	}
	all, _ := byClass.Total()
	return within(t.UnitLosses, all.Rows) && t.CellSquares.value() >= float64(t.Units) &&
		slices.EqualFunc(t.ByClass, byClass, func(l UnitLosses, rows Tally) bool { return within(l, rows.Rows) })
}

// UnitCounter makes UnitTotals from rows in order.
type UnitCounter struct {
	totals   UnitTotals
	perClass bool
	// current counts the rows since Start by class, and seen has the classes that have some.
	current []cell
	seen    []int32
	// named keeps the cells of units whose rows may lie apart, by unit and class. Otherwise it is nil.
	named map[[2]int32]cell
	unit  int32
}

type cell struct{ rows, missed int64 }

func (c cell) loss() float64 { return float64(c.missed) / float64(c.rows) }

// NewUnitCounter returns a counter. perClass says that each class has its own threshold.
func NewUnitCounter(perClass, named bool) *UnitCounter {
	c := &UnitCounter{perClass: perClass}
	if named {
		c.named = map[[2]int32]cell{}
	}
	return c
}

// Start says that the rows from here on belong to a new unit, or to the named unit of this number.
func (c *UnitCounter) Start(unit int32) {
	if c.named == nil {
		c.endUnit()
	}
	for _, class := range c.seen {
		if key := [2]int32{c.unit, class}; c.named != nil {
			c.named[key] = cell{c.named[key].rows + c.current[class].rows,
				c.named[key].missed + c.current[class].missed}
		}
		c.current[class] = cell{}
	}
	c.seen, c.unit = c.seen[:0], unit
}

// Add counts a row.
func (c *UnitCounter) Add(class int32, covered bool) {
	if int(class) >= len(c.current) {
		c.current = append(c.current, make([]cell, int(class)+1-len(c.current))...)
	}
	at := &c.current[class]
	if at.rows++; at.rows == 1 {
		c.seen = append(c.seen, class)
	}
	if !covered {
		at.missed++
	}
}

func (c *UnitCounter) endUnit() {
	if len(c.seen) == 0 {
		return
	}
	var whole cell
	var sum shareSum
	for _, class := range c.seen {
		own := c.current[class]
		whole = cell{whole.rows + own.rows, whole.missed + own.missed}
		c.totals.class(int(class)).add(UnitLosses{1, sharesOf(own.loss())})
		sum.add(sharesOf(own.loss()))
	}
	c.totals.add(UnitLosses{1, sharesOf(whole.loss())})
	k, x := 1.0, whole.loss()
	if c.perClass {
		k, x = float64(len(c.seen)), sum.value()
	}
	c.totals.CellSquares.add(sharesOf(k * k))
	c.totals.Products.add(sharesOf(k * x))
	c.totals.Squares.add(sharesOf(x * x))
}

// Totals ends the count.
func (c *UnitCounter) Totals() *UnitTotals {
	c.Start(0)
	named := c.named
	c.named = nil
	byUnit := func(a, b [2]int32) int { return cmp.Compare(a[0], b[0]) }
	for _, key := range slices.SortedFunc(maps.Keys(named), byUnit) {
		if key[0] != c.unit {
			c.Start(key[0])
		}
		c.current[key[1]], c.seen = named[key], append(c.seen, key[1])
	}
	c.Start(0)
	return &c.totals
}
