package columnar

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// The slots of the tables in Arrow's Schema.fbs.
const (
	schemaEndianness, schemaFields, schemaMetadata = 0, 1, 2

	fieldName, fieldTypeID, fieldType, fieldDictionary, fieldChildren, fieldMetadata = 0, 2, 3, 4, 5, 6
)

// Arrow's types.
const (
	arrowNull = 1 + iota
	arrowInt
	arrowFloat
	arrowBinary
	arrowText
	arrowBool
	arrowDecimal
	arrowDate
	arrowTime
	arrowTimestamp
	arrowInterval
	arrowList
	arrowStruct
	arrowUnion
	arrowFixedBinary
	arrowFixedList
	arrowMap
	arrowDuration
	arrowLargeBinary
	arrowLargeText
	arrowLargeList
	arrowRunEnds
	arrowBinaryView
	arrowTextView
	arrowListView
	arrowLargeListView
)

// arrowTypes gives the number of buffers of each type and, where a column of the type may be
// unreadable, the words that describe it in the error.
var arrowTypes = [...]struct {
	buffers int
	name    string
}{
	arrowNull:          {0, "only nulls"},
	arrowInt:           {2, "integers of an odd size"},
	arrowFloat:         {2, "floats of an odd size"},
	arrowBool:          {2, ""},
	arrowText:          {3, ""},
	arrowLargeText:     {3, ""},
	arrowTextView:      {2, ""},
	arrowBinary:        {3, "raw bytes"},
	arrowLargeBinary:   {3, "raw bytes"},
	arrowFixedBinary:   {2, "raw bytes"},
	arrowBinaryView:    {2, "raw bytes"},
	arrowDate:          {2, "dates or times"},
	arrowTime:          {2, "dates or times"},
	arrowTimestamp:     {2, "dates or times"},
	arrowInterval:      {2, "durations"},
	arrowDuration:      {2, "durations"},
	arrowDecimal:       {2, "decimals"},
	arrowList:          {2, "lists of lists"},
	arrowLargeList:     {2, "lists of lists"},
	arrowFixedList:     {1, "lists of lists"},
	arrowListView:      {3, "list views"},
	arrowLargeListView: {3, "list views"},
	arrowStruct:        {1, "nested records"},
	arrowUnion:         {1, "unions"},
	arrowMap:           {2, "maps"},
	arrowRunEnds:       {0, "run-end encoded values"},
}

// array says where a field is among the nodes and buffers of a record batch.
type array struct {
	id           int64 // of its type
	node, buffer int
	views        int // how many view arrays, whose buffers vary in number, come before it
	unions       int // how many unions come before it
}

// arrowColumn is a field of the table.
type arrowColumn struct {
	name    string
	kind    dtype.Type
	parents []array // the structs around it, any of which may be null
	list    *array
	scalars bool // whether it is a list of scalars, which can be read for format.Lists
	width   int64
	leaf    array
	// If the column is dictionary-encoded, leaf holds indices. These fields give the type of the
	// indices and the id of the dictionary.
	encoded    bool
	index      dtype.Type
	dictionary int64
	problem    error
}

type arrowSchema struct {
	columns []*arrowColumn
	next    array
	size    schemaSize
}

var errMetadata = damaged("its metadata cannot be parsed")

func parseArrowSchema(schema flat) (*arrowSchema, error) {
	if schema.int(schemaEndianness, 2) != 0 {
		return nil, errors.New("it is big-endian; load it with pyarrow, and save it again")
	}
	s := &arrowSchema{}
	if err := s.members(schema, schemaFields, "", nil); err != nil {
		return nil, err
	}
	if schema.bad || schema.at == 0 {
		return nil, errMetadata
	}
	return s, nil
}

// place assigns the next node and buffers to a field. It does not place the field's children.
func (s *arrowSchema) place(field flat, prefix string, depth int) (array, string, error) {
	a := s.next
	a.id = field.int(fieldTypeID, 1)
	if a.id == 0 || a.id >= int64(len(arrowTypes)) {
		return a, "", errors.New("it is damaged, or has a column of an unknown type; " +
			"save it again with just the columns that are needed")
	}
	buffers := arrowTypes[a.id].buffers
	switch {
	case isEncoded(field):
		buffers = 2
	case a.id == arrowUnion:
		s.next.unions++
		if field.table(fieldType).int(0, 2) != 0 { // It is dense.
			buffers++
		}
	case a.id == arrowTextView || a.id == arrowBinaryView:
		s.next.views++
	}
	s.next.node, s.next.buffer = a.node+1, a.buffer+buffers
	name, err := s.size.add(prefix, field.vector(fieldName, 1), depth)
	return a, name, err
}

func isEncoded(field flat) bool { return field.field(fieldDictionary) != 0 }

func (s *arrowSchema) placeChildren(field flat, depth int) error {
	n, child := field.tables(fieldChildren)
	for i := 0; i < n && !isEncoded(field); i++ {
		_, _, err := s.place(child(i), "", depth+1)
		if err == nil {
			err = s.placeChildren(child(i), depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *arrowSchema) members(parent flat, slot int, prefix string, parents []array) error {
	n, child := parent.tables(slot)
	for i := range n {
		field := child(i)
		a, name, err := s.place(field, prefix, len(parents)+1)
		if err != nil {
			return err
		}
		if a.id == arrowStruct && !isEncoded(field) {
			err = s.members(field, fieldChildren, name+".", append(slices.Clip(parents), a))
		} else {
			c := &arrowColumn{name: name, parents: parents, width: 1, leaf: a}
			c.problem = s.describe(c, field)
			s.columns, err = append(s.columns, c), s.placeChildren(field, len(parents)+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// describe fills in a column, or returns its problem. Its children are yet to be placed.
func (s *arrowSchema) describe(c *arrowColumn, field flat) error {
	if a := c.leaf; !isEncoded(field) && (a.id == arrowList || a.id == arrowLargeList || a.id == arrowFixedList) {
		n, child := field.tables(fieldChildren)
		c.list, c.width = &a, 0
		if n != 1 {
			return errMetadata
		}
		if a.id == arrowFixedList {
			switch width := field.table(fieldType).int(0, 4); {
			case width == 0:
				return noWidth("empty")
			case width > maxWidth:
				return errWidth
			case hasSeveralAxes(field):
				return errTensor
			default:
				c.width = width
			}
		}
		field, c.leaf = child(0), s.next
		c.leaf.id = field.int(fieldTypeID, 1)
	}
	var ok bool
	switch c.kind, ok = scalarType(c.leaf.id, field.table(fieldType)); {
	case !ok && c.leaf.id < int64(len(arrowTypes)):
		// Writers infer the null type for the items if every list is empty.
		c.scalars = c.list != nil && c.leaf.id == arrowNull
		return unsupported(arrowTypes[c.leaf.id].name)
	case !ok:
		return errMetadata
	}
	c.encoded = isEncoded(field)
	if c.encoded {
		encoding := field.table(fieldDictionary)
		c.dictionary, c.index = encoding.int(0, 8), dtype.Int32
		if index := encoding.table(1); index.at != 0 {
			if c.index, ok = scalarType(arrowInt, index); !ok {
				return errMetadata
			}
		}
	}
	c.scalars = c.list != nil
	if c.scalars && c.kind == dtype.Text {
		return errStringLists
	}
	return nil
}

func scalarType(id int64, details flat) (dtype.Type, bool) {
	switch id {
	case arrowInt:
		return integerType(details.int(0, 4), details.int(1, 1) != 0)
	case arrowFloat:
		if precision := details.int(0, 2); precision <= 2 {
			return [...]dtype.Type{dtype.Float16, dtype.Float32, dtype.Float64}[precision], true
		}
	case arrowBool:
		return dtype.Bool, true
	case arrowText, arrowLargeText, arrowTextView:
		return dtype.Text, true
	}
	return 0, false
}

// hasSeveralAxes reports whether a field is a fixed-shape tensor that is not just a vector.
func hasSeveralAxes(field flat) bool {
	// Many fields can share the same metadata, so these bounds limit the time spent on each.
	const maxPairs, maxJSON = 64, 1024
	var isTensor bool
	var tensor struct{ Shape []int64 }
	n, pair := field.tables(fieldMetadata)
	for i := range min(n, maxPairs) {
		switch value := pair(i).vector(1, 1); string(pair(i).vector(0, 1)) {
		case "ARROW:extension:name":
			isTensor = string(value) == "arrow.fixed_shape_tensor"
		case "ARROW:extension:metadata":
			if len(value) <= maxJSON {
				_ = json.Unmarshal(value, &tensor) // Other extensions hold other things.
			}
		}
	}
	return isTensor && len(slices.DeleteFunc(tensor.Shape, func(n int64) bool { return n == 1 })) > 1
}
