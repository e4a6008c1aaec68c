package arrays

import (
	"archive/zip"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/internal/read/pickle"
)

// The limits of a walk over a pickle. A shared value counts each time the walk reaches it.
const (
	maxNesting = 64
	maxName    = 1 << 10
)

// checkpoint is an archive of torch.save. Its folder holds data.pkl, a pickle in
// which each tensor refers to a storage, and data/KEY for each storage.
type checkpoint struct {
	*archive
	records   map[string]*zip.File // by name within the folder
	bigEndian bool

	arrays []*array
	keys   []any // the path to the value being visited

	values, objects int
}

func (z *archive) describeTorch(folder string) ([]*array, error) {
	c := &checkpoint{archive: z, records: map[string]*zip.File{}}
	for _, member := range z.members {
		if name, ok := strings.CutPrefix(member.Name, folder); ok {
			c.records[name] = member
		}
	}
	if c.records["constants.pkl"] != nil {
		return nil, unreadable("it is a TorchScript archive, which holds a program "+
			"and needs a PyTorch that still has torch.jit.load",
			fmt.Sprintf(`import torch; torch.save(torch.jit.load(%q, "cpu").state_dict(), "out.pt")`, z.Name))
	}
	if err := c.readByteOrder(); err != nil {
		return nil, err
	}
	root, err := c.readPickle()
	if err != nil {
		return nil, err
	}
	if err := c.visit(root); err != nil {
		return nil, err
	}
	if len(c.arrays) == 0 {
		return nil, unreadable("it holds no tensors", c.extract("weights_only=True"))
	}
	return c.arrays, nil
}

func (c *checkpoint) readByteOrder() error {
	record := c.records["byteorder"]
	if record == nil {
		return nil
	}
	order, err := c.contents(record, 16)
	c.bigEndian = string(order) == "big"
	if err != nil || !c.bigEndian && string(order) != "little" {
		return damaged("its byteorder record is neither little nor big")
	}
	return nil
}

func (c *checkpoint) readPickle() (any, error) {
	data, err := c.contents(c.records["data.pkl"], pickle.MaxSize)
	if err != nil {
		return nil, within("data.pkl", err)
	}
	root, err := pickle.Parse(data, allowed)
	if _, refused := errors.AsType[*pickle.RefusedError](err); refused {
		return nil, fmt.Errorf("%w, but only plain tensors, dicts, lists and tuples are read, and nothing is run; "+
			"if you trust the file, convert it in Python: %s",
			err, c.extract("weights_only=False"))
	}
	switch {
	case errors.Is(err, pickle.ErrLimit):
		return nil, fmt.Errorf("%w; save long lists as tensors", err)
	case err != nil:
		return nil, fmt.Errorf("%w; save it again with torch.save and its default protocol", err)
	}
	return root, nil
}

// extract returns Python that saves one part of the file as a tensor.
func (c *checkpoint) extract(options string) string {
	return fmt.Sprintf(`import torch; x = torch.load(%q, "cpu", %s); `+
		`torch.save(torch.as_tensor(x["KEY"] if isinstance(x, dict) else x), "out.pt")`, c.Name, options)
}

// convert returns Python that applies a method to the value being visited.
func (c *checkpoint) convert(method string) string {
	var subscripts strings.Builder
	for _, key := range c.keys {
		if text, ok := key.(string); ok {
			fmt.Fprintf(&subscripts, "[%q]", text)
		} else {
			fmt.Fprintf(&subscripts, "[%s]", keyText(key))
		}
	}
	return fmt.Sprintf(`import torch; torch.save(torch.load(%q, "cpu")%s%s, "out.pt")`, c.Name, &subscripts, method)
}

// keyText spells a key that is a string, a number or None.
func keyText(key any) string {
	switch key := key.(type) {
	case string:
		return key
	case int64:
		return strconv.FormatInt(key, 10)
	case float64:
		return strconv.FormatFloat(key, 'g', -1, 64)
	case bool:
		if key {
			return "True"
		}
		return "False"
	case nil:
		return "None"
	}
	return "?"
}

// name returns the name of the value being visited.
func (c *checkpoint) name() (string, error) {
	parts, length := make([]string, len(c.keys)), 0
	for i, key := range c.keys {
		parts[i] = keyText(key)
		length += len(parts[i]) + 1
		if length > maxName+1 {
			return "", fmt.Errorf("a name in it is over the limit of %d bytes; save it with shorter keys", maxName)
		}
	}
	return strings.Join(parts, "."), nil
}

// add calls describe on the value being visited, and adds the resulting array to the list.
func (c *checkpoint) add(describe func() (*array, error)) error {
	if len(c.arrays) == maxFields {
		return errTooManyFields
	}
	name, err := c.name()
	if err != nil {
		return err
	}
	a, err := describe()
	if err != nil {
		if name != "" {
			err = within(name, err)
		}
		return err
	}
	a.Name, c.arrays = name, append(c.arrays, a)
	return nil
}

func (c *checkpoint) visit(value any) error {
	switch value := value.(type) {
	case *pickle.Dict:
		return c.visitAll(value.Keys, value.Values)
	case *pickle.List:
		if t, ok := listType(value.Items); ok {
			return c.add(func() (*array, error) { return c.list(value.Items, t) })
		}
		return c.visitAll(nil, value.Items)
	case *pickle.Call:
		if value.Func == orderedDict {
			return c.visitAll(value.Keys, value.Values)
		}
		return c.add(func() (*array, error) { return c.tensor(value) })
	}
	return nil
}

// visitAll visits the values of a dict or, without keys, of a list.
func (c *checkpoint) visitAll(keys, values []any) error {
	if len(c.keys) == maxNesting {
		return fmt.Errorf("it contains itself, or is nested deeper than the limit of %d; "+
			"save a flat dict of tensors", maxNesting)
	}
	c.objects++
	c.values += len(values)
	if c.objects > pickle.MaxObjects || c.values > pickle.MaxValues {
		return fmt.Errorf("it unfolds to more than the limit of %d values or %d containers; "+
			"save a flat dict of tensors", pickle.MaxValues, pickle.MaxObjects)
	}
	depth := len(c.keys)
	for i, value := range values {
		var key any = int64(i)
		if keys != nil {
			key = keys[i]
		}
		c.keys = append(c.keys[:depth], key)
		if err := c.visit(value); err != nil {
			return err
		}
	}
	c.keys = c.keys[:depth]
	return nil
}
