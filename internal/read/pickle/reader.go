package pickle

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// windowBytes is how much of a pickle is read at once.
const windowBytes = 32 << 10

// skip passes over n bytes without reading them.
func (m *machine) skip(n uint64) Bytes {
	if n > uint64(m.size-m.at) {
		m.fail(errors.New("its pickle is truncated"))
		return Bytes{}
	}
	m.window = m.window[min(n, uint64(len(m.window))):]
	m.at += int64(n)
	return Bytes{Offset: m.at - int64(n), Size: int64(n)}
}

// take returns the next n bytes, which the next call may overwrite.
func (m *machine) take(n uint64) []byte {
	window := m.window
	b := m.skip(n)
	if m.taken += b.Size; m.taken > MaxSize {
		m.fail(fmt.Errorf("%w of %d bytes outside its arrays", ErrLimit, MaxSize))
	}
	if m.err != nil {
		return nil
	}
	if n > uint64(len(window)) {
		length := min(max(b.Size, windowBytes), m.size-b.Offset)
		if length > int64(len(m.buffer)) {
			m.buffer = make([]byte, length)
		}
		window = m.buffer[:length]
		if got, err := m.r.ReadAt(window, b.Offset); got < len(window) {
			m.fail(fmt.Errorf("its pickle cannot be read at byte %d: %w", b.Offset, err))
			return nil
		}
		m.window = window[n:]
	}
	return window[:n]
}

func (m *machine) number(size uint8) uint64 {
	var number [8]byte
	copy(number[:], m.take(uint64(size)))
	return binary.LittleEndian.Uint64(number[:])
}

func (m *machine) line() string {
	var line []byte
	for m.err == nil {
		c := byte(m.number(1))
		if c == '\n' {
			break
		}
		line = append(line, c)
	}
	return string(line)
}

// text returns a string or, if it is long, where it lies.
func (m *machine) text(n uint64) any {
	if n <= MaxString {
		return string(m.take(n))
	}
	return m.skip(n)
}
