package pickle

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
)

func allowF(g Global) bool { return g == "m.f" }

func list(items ...any) *List { return &List{Items: items} }

func tuple(items ...any) *List { return &List{items, true} }

func parse(data []byte) (any, error) {
	value, _, err := Parse(bytes.NewReader(data), int64(len(data)), allowF)
	return value, err
}

var sound = map[string]any{
	"(N\x88\x89K\xffM\xff\xffJ\xfe\xff\xff\xfft": tuple(
		nil, true, false, int64(255), int64(65535), int64(-2),
	),
	"\x8a\x00\x8a\x05\x00\x00\x00\x00\xff\x8a\x09123456789\x87": tuple(int64(0), int64(-1<<32), Opaque{}),
	"G\x3f\xf8\x00\x00\x00\x00\x00\x00":                         1.5,
	"]X\x02\x00\x00\x00éq\x01a(h\x01C\x01xe":                    list("é", "é", Bytes{18, 1}),
	"}\x8c\x01a\x94K\x01s(K\x02h\x00u":                          &Dict{[]any{"a", int64(2)}, []any{int64(1), "a"}},
	"cm\nf\nK\x01Q\x85RNNs}b": &Call{
		"m.f", []any{&Persistent{int64(1)}}, &Dict{}, Dict{[]any{nil}, []any{nil}},
	},
	"\x95\x09\x00\x00\x00\x00\x00\x00\x00\x8c\x01m\x8c\x01f\x93": Global("m.f"),
}

func TestParse(t *testing.T) {
	for body, want := range sound {
		data := []byte("\x80\x04" + body + ".")
		if got, err := parse(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %#v, %v; want %#v", body, got, err, want)
		}
		for size := range data {
			if _, err := parse(data[:size]); err == nil {
				t.Errorf("%q is accepted", data[:size])
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for body, want := range map[string]string{
		"cos\nsystem\n":                         `needs "os.system"`,
		"\x8c\x08builtins\x8c\x04eval\x93":      `needs "builtins.eval"`,
		"\x8f":                                  `needs "builtins.set"`,
		"(ios\nsystem\n":                        "unsupported opcode 0x69",
		"\x82\x01":                              "unsupported opcode 0x82",
		"Nr\xff\xff\xff\xff":                    "malformed",
		"h\x00":                                 "malformed",
		"N(\x85":                                "malformed",
		"}(Nu":                                  "malformed",
		"N)R":                                   "malformed",
		"\x8d\xff\xff\xff\xff\xff\xff\xff\xff":  "truncated",
		strings.Repeat("(", MaxObjects+1):       "over the limit",
		strings.Repeat("N0", MaxValues+1) + "N": "over the limit",
	} {
		if _, err := parse([]byte("\x80\x04" + body + ".")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", body, err, want)
		}
	}
	longInteger := append([]byte("\x80\x04\x8b\x00\x00\x00\x04"), make([]byte, MaxSize)...)
	if _, err := parse(longInteger); !errors.Is(err, ErrLimit) {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for body := range sound {
		f.Add([]byte("\x80\x04" + body + "."))
	}
	f.Fuzz(func(_ *testing.T, data []byte) { _, _ = parse(data) })
}
