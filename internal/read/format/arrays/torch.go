package arrays

import (
	"archive/zip"
	"fmt"
	"strings"
)

// checkpoint is an archive of torch.save. Its folder holds data.pkl, a pickle in
// which each tensor refers to a storage, and data/KEY for each storage.
type checkpoint struct {
	*archive
	records   map[string]*zip.File // by name within the folder
	bigEndian bool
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
			fmt.Sprintf(`import torch; torch.save(torch.jit.load(%q, "cpu").state_dict(), %q)`,
				z.Name, Unused(".pt")))
	}
	if err := c.readByteOrder(); err != nil {
		return nil, err
	}
	at, size, err := z.pickled(c.records["data.pkl"])
	if err != nil {
		return nil, within("data.pkl", err)
	}
	from := origin{module: "torch", path: z.Name, load: `torch.load(%q, "cpu", weights_only=False)`}
	return (&walk{origin: from, pickled: at, checkpoint: c}).describe(size)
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

// convert returns Python that applies a method to the tensor being visited.
func (w *walk) convert(method string) string {
	return fmt.Sprintf(`import torch; torch.save(%s%s, %q)`, w.expression("torch.cat"), method, Unused(".pt"))
}
