package report

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html/template"
	"image"
	"image/color"
	"image/png"
	"slices"
)

// Map is a picture of one unit, with a dot for each position. A large image is thinned, a volume
// shows its middle slice, and a sequence is wrapped into lines.
type Map struct {
	number int
	dots   *image.Paletted
	// The plane of width by height positions from first on is shown, with one in every step.
	first, width, height, step int64
	labelled, missed           int64
}

// Key explains a colour of a map.
type Key struct {
	Name   string
	Colour template.CSS
}

// The first colours are not sizes. The others are those of sets from sizeSteps on.
const (
	ignoredDot = iota
	missedDot
	sizeDots
)

var (
	sizeSteps = []int{0, 1, 2, 3, 4, 6, 11, 101}
	dotNames  = []string{"no label", "missed", "0", "1", "2", "3", "4–5", "6–10", "11–100", "over 100"}
	dotHues   = []uint32{0xffffff, 0xe8452c, 0xe6e6e6, 0xd3e3f3, 0x9cc3e4, 0x62a0d2, 0x3679b9, 0x1d5496, 0x12356b,
		0x0a1530}
)

const (
	mostDots = 256 // on a side
	lineDots = 32  // of a sequence
)

// NewMap returns the empty map of a unit whose positions have a shape.
func NewMap(number int, shape []int64) *Map {
	shape = slices.DeleteFunc(slices.Clone(shape), func(n int64) bool { return n == 1 })
	m := &Map{number: number, width: 1, height: 1}
	if n := len(shape); n == 1 {
		m.width = min(shape[0], lineDots)
		m.height = min(mostDots, (shape[0]+m.width-1)/m.width)
	} else if n > 1 {
		m.height, m.width = shape[n-2], shape[n-1]
		for _, length := range shape[:n-2] {
			m.first = m.first*length + length/2
		}
		m.first *= m.height * m.width
	}
	m.step = (max(m.width, m.height) + mostDots - 1) / mostDots
	var palette color.Palette
	for _, hue := range dotHues {
		palette = append(palette, color.RGBA{uint8(hue >> 16), uint8(hue >> 8), uint8(hue), 0xff})
	}
	m.dots = image.NewPaletted(image.Rect(0, 0, int((m.width-1)/m.step+1), int((m.height-1)/m.step+1)), palette)
	return m
}

// Set records the set of a position. labelled says that the position has a true label.
func (m *Map) Set(position int64, size int, labelled, missed bool) {
	dot, exact := slices.BinarySearch(sizeSteps, size)
	if dot += sizeDots; !exact {
		dot--
	}
	if labelled {
		m.labelled++
	}
	if missed {
		dot, m.missed = missedDot, m.missed+1
	}
	y, x := (position-m.first)/m.width, (position-m.first)%m.width
	if position >= m.first && y < m.height && y%m.step == 0 && x%m.step == 0 {
		m.dots.SetColorIndex(int(x/m.step), int(y/m.step), uint8(dot))
	}
}

// Caption names the unit, and gives its missed share.
func (m *Map) Caption() string {
	if m.labelled == 0 {
		return fmt.Sprintf("Unit %d: no labels", m.number)
	}
	return fmt.Sprintf("Unit %d: %s missed", m.number, Percent(float64(m.missed)/float64(m.labelled)))
}

// Source returns the picture as a data URL.
func (m *Map) Source() (template.URL, error) {
	var data bytes.Buffer
	err := png.Encode(&data, m.dots)
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(data.Bytes())), err
}

// Maps shows some units, with the key of the colours that they use.
func Maps(maps []*Map) Section {
	s := Section{Title: "The first units", Maps: maps, Text: "A unit is an image, a sequence or the like, " +
		"and each dot is one of its positions. The darker it is, the more classes its set holds. " +
		"A red one has a true label that its set missed."}
	for dot, name := range dotNames {
		if slices.ContainsFunc(maps, func(m *Map) bool { return slices.Contains(m.dots.Pix, uint8(dot)) }) {
			s.Keys = append(s.Keys, Key{name, template.CSS(fmt.Sprintf("#%06x", dotHues[dot]))})
		}
	}
	return s
}
