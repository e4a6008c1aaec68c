package pickle

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"slices"
)

// The opcodes, named as in Python's pickletools.
const (
	opMark            = '('
	opEmptyTuple      = ')'
	opStop            = '.'
	opPop             = '0'
	opPopMark         = '1'
	opBinBytes        = 'B'
	opShortBinBytes   = 'C'
	opBinFloat        = 'G'
	opBinInt          = 'J'
	opBinInt1         = 'K'
	opBinInt2         = 'M'
	opNone            = 'N'
	opBinPersID       = 'Q'
	opReduce          = 'R'
	opBinString       = 'T'
	opShortBinString  = 'U'
	opBinUnicode      = 'X'
	opEmptyList       = ']'
	opAppend          = 'a'
	opBuild           = 'b'
	opGlobal          = 'c'
	opAppends         = 'e'
	opBinGet          = 'h'
	opLongBinGet      = 'j'
	opBinPut          = 'q'
	opLongBinPut      = 'r'
	opSetItem         = 's'
	opTuple           = 't'
	opSetItems        = 'u'
	opEmptyDict       = '}'
	opProto           = 0x80
	opTuple1          = 0x85
	opTuple2          = 0x86
	opTuple3          = 0x87
	opNewTrue         = 0x88
	opNewFalse        = 0x89
	opLong1           = 0x8a
	opLong4           = 0x8b
	opShortBinUnicode = 0x8c
	opBinUnicode8     = 0x8d
	opBinBytes8       = 0x8e
	opEmptySet        = 0x8f
	opFrozenSet       = 0x91
	opStackGlobal     = 0x93
	opMemoize         = 0x94
	opFrame           = 0x95
	opByteArray8      = 0x96
)

// operandSize is the length of the little-endian number that follows an opcode.
var operandSize = [256]uint8{
	opProto: 1, opBinInt1: 1, opBinGet: 1, opBinPut: 1, opLong1: 1,
	opShortBinBytes: 1, opShortBinString: 1, opShortBinUnicode: 1,
	opBinInt2: 2,
	opBinInt:  4, opLongBinGet: 4, opLongBinPut: 4, opLong4: 4, opBinBytes: 4, opBinString: 4, opBinUnicode: 4,
	opBinFloat: 8, opFrame: 8, opBinBytes8: 8, opByteArray8: 8, opBinUnicode8: 8,
}

// ErrLimit is wrapped by the error for a pickle that is too large.
var ErrLimit = errors.New("its pickle is over the limit")

// ErrProtocol is the error for bytes that do not start as a pickle of protocol 2 to 5 does.
var ErrProtocol = errors.New("its pickle is not of protocol 2 to 5")

// Parse returns the value of the pickle that starts r, which has size bytes, and where the pickle
// ends. It stops with a *RefusedError at the first global that allow does not accept.
func Parse(r io.ReaderAt, size int64, allow func(Global) bool) (value any, end int64, err error) {
	m := &machine{r: r, size: size, allow: allow}
	if start := m.take(2); m.err == nil && (start[0] != opProto || start[1] < 2 || start[1] > 5) {
		return nil, 0, ErrProtocol
	}
	for m.err == nil {
		op := byte(m.number(1))
		if op == opStop {
			value := m.pop()
			return value, m.at, m.err
		}
		m.step(op, m.number(operandSize[op]))
	}
	return nil, 0, m.err
}

// machine is the stack machine of a pickle. It keeps its first error, and its
// methods return harmless values after one.
type machine struct {
	r              io.ReaderAt
	size, at       int64
	taken          int64  // bytes read rather than skipped
	buffer, window []byte // window is the part of buffer that starts at at

	allow func(Global) bool
	err   error

	stack, memo     []any
	marks           []int // heights of the stack
	values, objects int
}

func (m *machine) step(op byte, operand uint64) {
	switch op {
	case opProto, opFrame:
	case opNone:
		m.push(nil)
	case opNewTrue, opNewFalse:
		m.push(op == opNewTrue)
	case opBinInt1, opBinInt2, opBinInt:
		m.push(int64(int32(operand)))
	case opLong1, opLong4:
		m.push(long(m.take(operand)))
	case opBinFloat:
		m.push(math.Float64frombits(bits.ReverseBytes64(operand)))
	case opShortBinUnicode, opBinUnicode, opBinUnicode8, opShortBinString, opBinString:
		m.push(m.text(operand))
	case opShortBinBytes, opBinBytes, opBinBytes8, opByteArray8:
		m.push(m.skip(operand))

	case opMark:
		m.countObject()
		m.marks = append(m.marks, len(m.stack))
	case opPop:
		m.pop()
	case opPopMark:
		m.popMark()
	case opMemoize:
		m.put(uint64(len(m.memo)))
	case opBinPut, opLongBinPut:
		m.put(operand)
	case opBinGet, opLongBinGet:
		if m.require(operand < uint64(len(m.memo))) {
			m.push(m.memo[operand])
		}

	case opEmptyList, opEmptyTuple:
		m.pushObject(&List{Tuple: op == opEmptyTuple})
	case opTuple1, opTuple2, opTuple3:
		m.pushObject(&List{slices.Clone(m.popN(int(op-opTuple1) + 1)), true})
	case opTuple:
		m.pushObject(&List{slices.Clone(m.popMark()), true})
	case opAppend:
		m.extend(m.popN(1))
	case opAppends:
		m.extend(m.popMark())
	case opEmptyDict:
		m.pushObject(&Dict{})
	case opSetItem:
		m.assign(m.popN(2))
	case opSetItems:
		m.assign(m.popMark())
	case opEmptySet:
		m.fail(&RefusedError{Global: "builtins.set"})
	case opFrozenSet:
		m.fail(&RefusedError{Global: "builtins.frozenset"})

	case opGlobal:
		m.global(m.line(), m.line())
	case opStackGlobal:
		name := popAs[string](m)
		m.global(popAs[string](m), name)
	case opReduce:
		if args, f := popAs[*List](m), popAs[Global](m); m.err == nil {
			m.pushObject(&Call{Func: f, Args: args.Items})
		}
	case opBuild:
		state := m.pop()
		if call, ok := m.top().(*Call); m.require(ok) {
			call.State = state
		}
	case opBinPersID:
		m.pushObject(&Persistent{m.pop()})
	default:
		m.fail(fmt.Errorf("its pickle has the unsupported opcode %#02x at byte %d", op, m.at-1))
	}
}

func (m *machine) fail(err error) {
	if m.err == nil {
		m.err = err
	}
}

func (m *machine) require(ok bool) bool {
	if !ok {
		m.fail(fmt.Errorf("its pickle is malformed at byte %d", m.at))
	}
	return ok
}

// long decodes a little-endian two's complement integer.
func long(data []byte) any {
	if len(data) > 8 {
		return Opaque{}
	}
	var number [8]byte
	copy(number[:], data)
	unused := 64 - 8*len(data)
	return int64(binary.LittleEndian.Uint64(number[:])) << unused >> unused
}

func (m *machine) push(value any) {
	m.values++
	if m.values > MaxValues {
		m.fail(fmt.Errorf("%w of %d values", ErrLimit, MaxValues))
	}
	m.stack = append(m.stack, value)
}

func (m *machine) countObject() {
	m.objects++
	if m.objects > MaxObjects {
		m.fail(fmt.Errorf("%w of %d objects", ErrLimit, MaxObjects))
	}
}

func (m *machine) pushObject(object any) {
	m.countObject()
	m.push(object)
}

// height returns how many values lie above the last mark.
func (m *machine) height() int {
	if len(m.marks) == 0 {
		return len(m.stack)
	}
	return len(m.stack) - m.marks[len(m.marks)-1]
}

func (m *machine) top() any {
	if !m.require(m.height() > 0) {
		return nil
	}
	return m.stack[len(m.stack)-1]
}

// popN pops n values. The next push overwrites the returned slice.
func (m *machine) popN(n int) (values []any) {
	if m.require(m.height() >= n) {
		m.stack, values = m.stack[:len(m.stack)-n], m.stack[len(m.stack)-n:]
	}
	return values
}

func (m *machine) pop() any {
	value := m.top()
	m.popN(1)
	return value
}

func popAs[T any](m *machine) T {
	value, ok := m.pop().(T)
	m.require(ok)
	return value
}

func (m *machine) popMark() (values []any) {
	if m.require(len(m.marks) > 0) {
		values = m.popN(m.height())
		m.marks = m.marks[:len(m.marks)-1]
	}
	return values
}

// put memoizes the top of the stack. Python numbers the entries in order, from
// 0 or, in Python 2, from 1.
func (m *machine) put(index uint64) {
	if index == 1 && len(m.memo) == 0 {
		m.memo = append(m.memo, nil)
	}
	if m.require(index <= uint64(len(m.memo)) && len(m.memo) <= m.values) {
		if index == uint64(len(m.memo)) {
			m.memo = append(m.memo, nil)
		}
		m.memo[index] = m.top()
	}
}

func (m *machine) extend(items []any) {
	if list, ok := m.top().(*List); m.require(ok) {
		list.Items = append(list.Items, items...)
	}
}

func (m *machine) assign(pairs []any) {
	dict, ok := m.top().(*Dict)
	if call, isCall := m.top().(*Call); isCall {
		dict, ok = &call.Dict, true
	}
	if m.require(ok && len(pairs)%2 == 0) {
		for pair := range slices.Chunk(pairs, 2) {
			dict.Keys, dict.Values = append(dict.Keys, pair[0]), append(dict.Values, pair[1])
		}
	}
}

func (m *machine) global(module, name string) {
	global := Global(module + "." + name)
	if !m.allow(global) {
		m.fail(&RefusedError{global, len(m.stack) == 0})
	}
	m.push(global)
}
