package arrays

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/pickle"
	"github.com/gpucal/gpucal/internal/read/source"
)

// The calls that torch.save records, with their arguments as in torch/_utils.py and torch/_tensor.py.
const (
	// (storage, offset, size, stride, requires_grad, hooks[, flags])
	tensorV2 = "torch._utils._rebuild_tensor_v2"
	// (storage, offset, size, stride, requires_grad, hooks, dtype[, flags])
	tensorV3 = "torch._utils._rebuild_tensor_v3"
	// (tensor, …)
	parameter          = "torch._utils._rebuild_parameter"
	parameterWithState = "torch._utils._rebuild_parameter_with_state"
	// (function, type, arguments, attributes)
	tensorWithState = "torch._tensor._rebuild_from_type_v2"
)

// maxExpanded is the most values in a view that repeats those of its storage.
const maxExpanded = 1 << 32

// storageTypes gives the dtype of each class of storage.
var storageTypes = map[pickle.Global]string{
	"torch.HalfStorage":            "float16",
	"torch.BFloat16Storage":        "bfloat16",
	"torch.FloatStorage":           "float32",
	"torch.DoubleStorage":          "float64",
	"torch.CharStorage":            "int8",
	"torch.ShortStorage":           "int16",
	"torch.IntStorage":             "int32",
	"torch.LongStorage":            "int64",
	"torch.ByteStorage":            "uint8",
	"torch.BoolStorage":            "bool",
	"torch.storage.UntypedStorage": "uint8",
	"torch.ComplexFloatStorage":    "complex64",
	"torch.ComplexDoubleStorage":   "complex128",
}

// allowedInTorch reports whether a global is one that torch.save uses for plain tensors.
func allowedInTorch(g pickle.Global) bool {
	switch g {
	case tensorV2, tensorV3, parameter, parameterWithState, tensorWithState, "torch.Tensor":
		return true
	}
	return storageTypes[g] != "" || dtypeName(g) != ""
}

// dtypeName returns "uint16" for torch.uint16, and "" for a global that is no dtype.
func dtypeName(g pickle.Global) string {
	name, ok := strings.CutPrefix(string(g), "torch.")
	if t, known := dtype.Parse(name); ok && (known && t != dtype.Text || unreadDtype.MatchString(name)) {
		return name
	}
	return ""
}

var unreadDtype = regexp.MustCompile(`^(float[48]_e\w{1,12}|b?complex\d{2,3})$`)

// view is a tensor as it is pickled. Its offset and strides count elements.
type view struct {
	storage        string
	dtype          string
	offset         int64
	shape, strides []int64
	flags          *pickle.Dict
}

// arg returns args[i] if it exists and has type T. Otherwise it sets *ok to false.
func arg[T any](args []any, i int, ok *bool) (value T) {
	found := false
	if i < len(args) {
		value, found = args[i].(T)
	}
	*ok = *ok && found
	return value
}

func items(args []any, i int, ok *bool) []any {
	if list := arg[*pickle.List](args, i, ok); list != nil {
		return list.Items
	}
	return nil
}

func lengths(args []any, i int, ok *bool) (numbers []int64) {
	list := items(args, i, ok)
	for j := range min(len(list), maxAxes+1) {
		n := arg[int64](list, j, ok)
		numbers, *ok = append(numbers, n), *ok && n >= 0
	}
	return numbers
}

func parseView(call *pickle.Call) (v view, ok bool) {
	f, args, ok := call.Func, call.Args, true
	if f == parameter || f == parameterWithState {
		call = arg[*pickle.Call](args, 0, &ok)
		if ok {
			f, args = call.Func, call.Args
		}
	}
	if f == tensorWithState {
		f, args = arg[pickle.Global](args, 0, &ok), items(args, 2, &ok)
	}
	storage := arg[*pickle.Persistent](args, 0, &ok)
	if !ok || f != tensorV2 && f != tensorV3 {
		return v, false
	}
	// ("storage", class, key, device, length); the device makes no difference to the bytes.
	id := items([]any{storage.ID}, 0, &ok)
	v.dtype, v.storage = storageTypes[arg[pickle.Global](id, 1, &ok)], arg[string](id, 2, &ok)
	v.offset = arg[int64](args, 1, &ok)
	v.shape = lengths(args, 2, &ok)
	v.strides = lengths(args, 3, &ok)
	flags := 6
	if f == tensorV3 {
		v.dtype, flags = dtypeName(arg[pickle.Global](args, 6, &ok)), 7
	}
	v.flags = new(pickle.Dict)
	if flags < len(args) && args[flags] != nil {
		v.flags = arg[*pickle.Dict](args, flags, &ok)
	}
	return v, ok && v.dtype != "" && v.offset >= 0 && len(v.shape) == len(v.strides) && possibleShape(v.shape) &&
		len(v.storage) <= maxName && len(v.flags.Keys) <= maxAxes
}

// tensor describes the result of a call.
func (w *walk) tensor(call *pickle.Call) (*array, error) {
	v, ok := parseView(call)
	if !ok {
		return nil, damaged("its call of %s does not describe a tensor", call.Func)
	}
	a := &array{}
	a.Shape, a.bigEndian = v.shape, w.checkpoint.bigEndian
	switch t, known := dtype.Parse(v.dtype); {
	case known:
		a.setType(t)
	case strings.Contains(v.dtype, "complex"):
		a.Problem = unreadable("it holds complex numbers", w.convert(".real"))
	default:
		a.Problem = unreadable(fmt.Sprintf("its type %q is not read", v.dtype), w.convert(".float()"))
	}
	for i, flag := range v.flags.Keys {
		// A real number is its own conjugate.
		if set := v.flags.Values[i] != false; flag == "neg" {
			a.negated = set
		} else if set && flag != "conj" && a.Problem == nil {
			reason := fmt.Sprintf("it is a view with the unknown flag %.40q", keyText(flag))
			a.Problem = unreadable(reason, w.convert(".clone()"))
		}
	}
	if !a.readable() {
		return a, nil
	}
	// A single value is placed too, since it may be one of a list.
	a.checkShape(func() string { return w.convert(".reshape(1)") })
	record := w.checkpoint.records["data/"+v.storage]
	if record == nil {
		return nil, damaged("its storage %.40q is missing", v.storage)
	}
	var err error
	if a.blob, err = w.checkpoint.blob(record); err != nil {
		return nil, err
	}
	return a, a.place(v)
}

// place sets the offset and strides, once they are known to stay within the blob.
func (a *array) place(v view) error {
	if a.bytes() == 0 {
		a.pack(false)
		return nil
	}
	stored := a.blob.size / a.size
	room := stored - 1 - v.offset
	for i, n := range v.shape {
		reach := product(n-1, v.strides[i])
		if reach > room {
			return damaged("shape %s with strides %v and offset %d reaches past the %d values of its storage",
				source.ShapeText(v.shape), v.strides, v.offset, stored)
		}
		room -= reach
		a.strides = append(a.strides, min(reach, v.strides[i])*a.size)
	}
	a.offset = v.offset * a.size
	if values := a.bytes() / a.size; values > max(stored, maxExpanded) {
		a.Problem = fmt.Errorf("it expands %d stored values to %d, over the limit of %d; "+
			"save a smaller view", stored, values, int64(maxExpanded))
	}
	return nil
}
