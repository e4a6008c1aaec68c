// Package strictjson reads JSON files in which a missing key must not pass for a zero.
package strictjson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Read returns the one JSON value in r, which may open with a byte-order mark.
// It stops early on a large file that is not JSON.
func Read(r io.Reader) (json.RawMessage, error) {
	decoder := json.NewDecoder(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	var data json.RawMessage
	err := decoder.Decode(&data)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("byte %d is not JSON: %w", syntax.Offset-1, err)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("it is empty or truncated")
	}
	if err != nil {
		return nil, err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("more follows its first JSON value")
	}
	return data, nil
}

// Unmarshal is json.Unmarshal, but refuses an unknown key, a null, and the
// absence of any key that marshalling v would write.
func Unmarshal(data []byte, v any) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(v); err != nil {
		return err
	}
	again, err := json.Marshal(v)
	if err != nil {
		return err
	}
	var given, needed any
	if err := errors.Join(json.Unmarshal(data, &given), json.Unmarshal(again, &needed)); err != nil {
		return err
	}
	return covers(given, needed, "the value")
}

// covers returns an error if given lacks a value that needed has, at any depth.
func covers(given, needed any, name string) error {
	if given == nil {
		return fmt.Errorf("%s is missing", name)
	}
	switch needed := needed.(type) {
	case map[string]any:
		object, _ := given.(map[string]any)
		for _, key := range slices.Sorted(maps.Keys(needed)) {
			if err := covers(object[key], needed[key], key); err != nil {
				return err
			}
		}
	case []any:
		list, _ := given.([]any)
		for i := range min(len(list), len(needed)) {
			if err := covers(list[i], needed[i], name); err != nil {
				return err
			}
		}
	}
	return nil
}
