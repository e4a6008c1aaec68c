package arrays

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/pickle"
)

// The limits of a walk over a pickle. A shared value counts each time the walk reaches it.
const (
	maxNesting = 64
	maxName    = 1 << 10
	maxVisits  = 2 * pickle.MaxValues
	// arrayCost is how many visits describing an array counts for, since it takes memory.
	arrayCost = 32
)

const (
	orderedDict = "collections.OrderedDict"
	defaultDict = "collections.defaultdict"
)

var errUnfolds = fmt.Errorf("it unfolds to more than the limit of %d values or %d containers; "+
	"save a flat dict of arrays or tensors", maxVisits, pickle.MaxObjects)

// walk finds the arrays in a pickle, and names each by the keys that lead to it.
type walk struct {
	origin
	pickled    io.ReaderAt
	checkpoint *checkpoint // nil unless torch.save wrote it

	arrays []*array
	// pieces are the items of the lists that were joined. They are read only if they are asked for.
	pieces   []*array
	inPieces bool
	keys     []any // the path to the value being visited
	// objectsAt is how many keys lead to the array of objects in which numpy.save wrapped the rest.
	objectsAt int

	values, objects int
}

// expression returns Python for the value being visited. join is the function that joins batches.
func (w *walk) expression(join string) string {
	value, end := fmt.Sprintf(w.load, w.path), ""
	for i, key := range w.keys {
		if i == w.objectsAt && w.module == "numpy" {
			value += ".tolist()"
		}
		switch key := key.(type) {
		case eachItem:
			value, end = join+"([b", " for b in "+value+"])"
		case string:
			value += fmt.Sprintf("[%q]", key)
		default:
			value += "[" + keyText(key) + "]"
		}
	}
	return value + end
}

func (w *walk) numpyOrigin() numpyOrigin {
	return numpyOrigin{path: w.path, module: w.module, load: w.expression("numpy.concatenate")}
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
func (w *walk) name() (string, error) {
	var parts []string
	length := 0
	for _, key := range w.keys {
		if key == (eachItem{}) {
			continue
		}
		text := keyText(w.plain(key))
		parts, length = append(parts, text), length+len(text)+1
		if length > maxName+1 {
			return "", fmt.Errorf("a name in it is over the limit of %d bytes; save it with shorter keys", maxName)
		}
	}
	return strings.Join(parts, "."), nil
}

// add lists an array under the name of the value being visited.
func (w *walk) add(a *array) (err error) {
	list := &w.arrays
	if a.Index = w.inPieces; a.Index {
		list = &w.pieces
	}
	if len(*list) == maxFields {
		return errTooManyFields
	}
	a.Name, err = w.name()
	*list = append(*list, a)
	return err
}

// leaf describes a value that is one array, and returns nil for any other.
func (w *walk) leaf(value any) (*array, error) {
	switch value := value.(type) {
	case *pickle.List:
		// A tuple of lists is several things, such as predictions and targets.
		if n := w.nest(value.Items); n != nil && (!value.Tuple || len(n.shape) == 1) {
			return n.array(), nil
		}
	case *pickle.Call:
		if w.values += arrayCost; w.values > maxVisits {
			return nil, errUnfolds
		}
		switch name := canonical(value.Func); {
		case name == numpyReconstruct || name == numpyFromBuffer:
			if n := parseNDArray(value); n != nil {
				return w.ndarray(n)
			}
			return nil, damaged("its call of %s does not describe an array", name)
		case !allowed(name):
			return w.tensor(value)
		}
	}
	return nil, nil
}

// children returns the items of a list, or the keys and values of a dict.
func children(value any) (keys, values []any) {
	switch value := value.(type) {
	case *pickle.List:
		return nil, value.Items
	case *pickle.Dict:
		return value.Keys, value.Values
	case *pickle.Call:
		return value.Keys, value.Values
	}
	return nil, nil
}

func keyAt(keys []any, i int) any {
	if keys == nil {
		return int64(i)
	}
	return keys[i]
}

func (w *walk) visit(value any) error {
	value = w.unwrap(value)
	list, _ := value.(*pickle.List)
	a, err := w.leaf(value)
	switch {
	case err != nil:
		if name, _ := w.name(); name != "" {
			err = within(name, err)
		}
		return err
	case a != nil:
		if err := w.add(a); err != nil || list == nil || len(a.Shape) == 1 || a.Type == dtype.Float64 {
			return err
		}
		return w.visitPieces(list)
	case list != nil && !list.Tuple && len(list.Items) > 0 && !w.inPieces:
		if joined, err := w.join(list.Items); err != nil {
			return err
		} else if joined {
			return w.visitPieces(list)
		}
	}
	return w.visitAll(children(value))
}

// visitPieces lets the items of a list that was joined be picked one by one, as far as there is room.
func (w *walk) visitPieces(list *pickle.List) error {
	keys, was := w.keys, w.inPieces
	w.inPieces = true
	err := w.visitAll(nil, list.Items)
	w.keys, w.inPieces = keys, was
	if errors.Is(err, errTooManyFields) {
		return nil
	}
	return err
}

// enter counts a container of n values against the limits.
func (w *walk) enter(n int) error {
	if len(w.keys) >= maxNesting {
		return fmt.Errorf("it contains itself, or is nested deeper than the limit of %d; "+
			"save a flat dict of arrays or tensors", maxNesting)
	}
	w.objects++
	if w.values += n; w.objects > pickle.MaxObjects || w.values > maxVisits {
		return errUnfolds
	}
	return nil
}

// visitAll visits the values of a dict or, without keys, of a list.
func (w *walk) visitAll(keys, values []any) error {
	if len(values) == 0 {
		return nil
	}
	if err := w.enter(len(values)); err != nil {
		return err
	}
	depth := len(w.keys)
	for i, value := range values {
		w.keys = append(w.keys[:depth], keyAt(keys, i))
		if err := w.visit(value); err != nil {
			return err
		}
	}
	w.keys = w.keys[:depth]
	return nil
}
