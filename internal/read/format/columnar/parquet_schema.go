package columnar

import (
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Parquet's physical types.
const (
	physicalBool = iota
	physicalInt32
	physicalInt64
	physicalInt96
	physicalFloat
	physicalDouble
	physicalBytes
	physicalFixed
)

// How often a field occurs, if not exactly once.
const (
	optional = 1
	repeated = 2
)

// annotation is what a logical or converted type adds to a physical one.
type annotation uint8

const (
	asStored annotation = iota
	asText
	asList
	asInteger
	asFloat16
	asMap
	asDecimal
	asTime
	asNull
	asOther
)

var (
	logicalTypes = map[int64]annotation{
		1: asText, 2: asMap, 3: asList, 4: asText, 5: asDecimal,
		6: asTime, 7: asTime, 8: asTime, 10: asInteger, 11: asNull, 15: asFloat16,
	}
	convertedTypes = map[int64]annotation{
		0: asText, 1: asMap, 2: asMap, 3: asList, 4: asText, 5: asDecimal,
		6: asTime, 7: asTime, 8: asTime, 9: asTime, 10: asTime,
		11: asInteger, 12: asInteger, 13: asInteger, 14: asInteger,
		15: asInteger, 16: asInteger, 17: asInteger, 18: asInteger,
	}
)

func annotationOf(types map[int64]annotation, id int64) annotation {
	if a, ok := types[id]; ok {
		return a
	}
	return asOther
}

// element is a node of the schema, which is stored depth first.
type element struct {
	name                                   []byte
	physical, length, repetition, children int64
	annotation                             annotation
	bits                                   int64
	signed                                 bool
}

func parseElement(t *thrift) element {
	e := element{physical: -1}
	for id := range t.fields() {
		switch id {
		case 1:
			e.physical = t.int()
		case 2:
			e.length = t.int()
		case 3:
			e.repetition = t.int()
		case 4:
			e.name = t.binary()
		case 5:
			e.children = t.int()
		case 6:
			converted := t.int()
			e.annotation = annotationOf(convertedTypes, converted)
			e.bits, e.signed = 8<<((converted-11)&3), converted >= 15
		case 10:
			e.parseLogical(t)
		}
	}
	return e
}

func (e *element) parseLogical(t *thrift) {
	for id := range t.fields() {
		e.annotation = annotationOf(logicalTypes, id)
		if e.annotation != asInteger {
			continue
		}
		for id := range t.fields() {
			switch id {
			case 1:
				e.bits = t.int()
			case 2:
				e.signed = t.bool()
			}
		}
	}
}

func integerType(bits int64, signed bool) (dtype.Type, bool) {
	integers := []dtype.Type{
		dtype.Int8, dtype.Int16, dtype.Int32, dtype.Int64,
		dtype.Uint8, dtype.Uint16, dtype.Uint32, dtype.Uint64,
	}
	for _, t := range integers {
		if int64(t.Size())*8 == bits && signed == (t <= dtype.Int64) {
			return t, true
		}
	}
	return 0, false
}

var storedTypes = map[int64]dtype.Type{
	physicalBool:   dtype.Bool,
	physicalInt32:  dtype.Int32,
	physicalInt64:  dtype.Int64,
	physicalFloat:  dtype.Float32,
	physicalDouble: dtype.Float64,
}

// leafType returns the type of a leaf's values, and the bytes in a stored one.
func (e *element) leafType() (dtype.Type, int, error) {
	stored, plain := storedTypes[e.physical]
	switch {
	case e.annotation == asStored && plain:
		return stored, stored.Size(), nil
	case e.annotation == asText && e.physical == physicalBytes:
		return dtype.Text, 0, nil
	case e.annotation == asFloat16 && e.physical == physicalFixed && e.length == 2:
		return dtype.Float16, 2, nil
	case e.annotation == asInteger &&
		(e.physical == physicalInt32 && e.bits <= 32 || e.physical == physicalInt64 && e.bits == 64):
		if t, ok := integerType(e.bits, e.signed); ok {
			return t, stored.Size(), nil
		}
	case e.annotation == asDecimal:
		return 0, 0, unsupported("decimals")
	case e.annotation == asTime || e.physical == physicalInt96:
		return 0, 0, unsupported("dates or times")
	case e.annotation == asStored:
		return 0, 0, unsupported("raw bytes")
	}
	return 0, 0, unsupported("values of another type")
}

// parquetColumn is a field of the table.
type parquetColumn struct {
	name    string
	leaf    int
	kind    dtype.Type
	stored  int // bytes in a stored value, which for a small integer is more than in kind
	list    bool
	scalars bool // whether it is a list of scalars, which can be read for format.Lists
	nulls   bool // whether its items have the null type, which writers infer if every list is empty
	width   int64
	present uint64 // the definition level of a value
	empty   uint64 // that of an empty list
	problem error
}

type parquetSchema struct {
	columns []*parquetColumn
	leaves  int
	size    schemaSize
	rest    []element
}

func (s *parquetSchema) parse(t *thrift) error {
	for i := range t.items() {
		if i > maxFields {
			return errFields
		}
		s.rest = append(s.rest, parseElement(t))
	}
	if t.bad || len(s.rest) == 0 {
		return errFooter
	}
	root := s.rest[0]
	s.rest = s.rest[1:]
	err := s.members(root, "", 0, 1)
	s.rest = nil
	return err
}

func (s *parquetSchema) pop(prefix string, depth int) (element, string, error) {
	if len(s.rest) == 0 {
		return element{}, "", errFooter
	}
	e := s.rest[0]
	s.rest = s.rest[1:]
	if e.isLeaf() {
		s.leaves++
	}
	name, err := s.size.add(prefix, e.name, depth)
	return e, name, err
}

func (e *element) isLeaf() bool { return e.children <= 0 && e.physical >= 0 }

// members adds the columns of a struct, whose definition level is level.
func (s *parquetSchema) members(parent element, prefix string, level uint64, depth int) error {
	for range parent.children {
		leaf := s.leaves
		e, name, err := s.pop(prefix, depth)
		if err != nil {
			return err
		}
		if !e.isLeaf() && e.annotation == asStored && e.repetition != repeated {
			if e.repetition == optional {
				err = s.members(e, name+".", level+1, depth+1)
			} else {
				err = s.members(e, name+".", level, depth+1)
			}
		} else {
			c := &parquetColumn{name: name, leaf: leaf, present: level}
			s.columns, err = append(s.columns, c), s.describe(c, e, depth)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// describe follows e down to its leaves. Whichever way a writer spells a list,
// it is a chain of single children, one of which is repeated.
func (s *parquetSchema) describe(c *parquetColumn, e element, depth int) error {
	problem := func(err error) {
		if c.problem == nil {
			c.problem = err
		}
	}
	// In a list, only the repeated field itself may be a group.
	inner := c.list
	if e.repetition == repeated {
		if c.list {
			problem(unsupported("lists of lists"))
		}
		c.list, c.empty = true, c.present
	}
	if e.repetition == repeated || e.repetition == optional {
		c.present++
	}
	switch {
	case e.isLeaf():
		var err error
		c.kind, c.stored, err = e.leafType()
		c.nulls = e.annotation == asNull
		c.scalars = c.list && c.problem == nil && (err == nil || c.nulls)
		if problem(err); c.list && c.kind == dtype.Text {
			problem(errStringLists)
		}
		if !c.list {
			c.width = 1
		}
	case e.annotation == asMap:
		problem(unsupported("maps"))
	case inner && e.annotation == asList:
		problem(unsupported("lists of lists"))
	case inner || e.children != 1:
		problem(unsupported("nested records"))
	}
	for range e.children {
		child, _, err := s.pop("", depth+1)
		if err == nil {
			err = s.describe(c, child, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
