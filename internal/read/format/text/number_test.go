package text

import (
	"errors"
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var decimal = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)

// checkNumber compares both parsers with strconv, and reports whether the fast
// one took the text.
func checkNumber(t rapid.TB, text string) bool {
	want, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	valid := (err == nil || errors.Is(err, strconv.ErrRange)) && !strings.ContainsAny(text, "xX_")
	got, ok := parseNumber([]byte(text), '.')
	misread := valid && (!ok || math.Float64bits(got) != math.Float64bits(want))
	if misread || !valid && (decimal.MatchString(text) || ok && strings.ContainsAny(text, "xX_")) {
		t.Fatalf("parseNumber(%q) = %v, %v, want %v", text, got, ok, want)
	}

	var dst [1]float32
	n, end := scanFloats(dst[:], []byte(text+";"+strings.Repeat("9", window)), 0, ';', '.', '\n')
	if n == 0 || end < len(text) {
		return false
	}
	if !valid || end != len(text) || math.Float32bits(dst[0]) != math.Float32bits(float32(want)) {
		t.Fatalf("scanFloats(%q) = %v up to %d, want %v", text, dst[0], end, float32(want))
	}
	return true
}

func TestNumbersMatchStrconv(t *testing.T) {
	digits := rapid.StringMatching(`-?[0-9]{0,20}(\.0{0,12}[0-9]{0,20})?([eE][-+]?[0-9]{0,3})?`)
	rapid.Check(t, func(t *rapid.T) {
		for _, text := range rapid.SliceOfN(digits, 20, 20).Draw(t, "texts") {
			checkNumber(t, text)
		}
	})
}

// Only next to the midpoint of two float32 values can a small error show.
func TestNumbersNearMidpoints(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for i := range 200000 {
		bits := r.Uint32N(0x7f800000)
		if i%2 == 0 {
			bits = math.Float32bits(float32(math.Exp(r.NormFloat64() * 5)))
		}
		middle := (float64(math.Float32frombits(bits)) + float64(math.Float32frombits(bits+1))) / 2
		near := math.Float64frombits(math.Float64bits(middle) + r.Uint64N(200) - 100)
		checkNumber(t, strconv.FormatFloat(near, "ef"[r.IntN(2)], 6+r.IntN(20), 64))
	}
}

func TestUsualNumbersTakeTheFastPath(t *testing.T) {
	for _, text := range []string{
		"0", "-0.0", "1.", "12", " 0.5", "-3.1415927", "0.12345678", "1.2345678e-05", "1E+2",
		"1e-60", "0.00012345678901234567", "2.500000000000000000e-01",
	} {
		if !checkNumber(t, text) {
			t.Errorf("%q does not", text)
		}
	}
}

func FuzzNumber(f *testing.F) {
	for _, text := range []string{
		"-0.5", "1e-45", "3.4028235e38", "16777217", "1.00000005960464477539", "0x1p3", "1_0",
		"-Infinity", "1e999", ".5e+", "0.0000000000000000000000001",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { checkNumber(t, text) })
}

func BenchmarkScanFloats(b *testing.B) {
	r := rand.New(rand.NewPCG(1, 2))
	dst := make([]float32, 50000)
	var buf []byte
	for range dst {
		buf = append(strconv.AppendFloat(buf, r.NormFloat64()*3, 'g', -1, 32), ',')
	}
	buf = append(buf, make([]byte, window)...)
	b.SetBytes(int64(len(buf)))
	for b.Loop() {
		if n, _ := scanFloats(dst, buf, 0, ',', '.', '\n'); n < len(dst) {
			b.Fatal("stopped after", n)
		}
	}
}
