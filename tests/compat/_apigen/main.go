// Command apigen prints Go source that uses every exported name of a gpucal tree, in each way
// that a caller could depend on. A later tree is compatible if that source still compiles.
//
// The source names only public packages. So an internal package may move, and an alias of an
// internal type may become a real type, both of which a tool such as apidiff reports as breaks.
//
// Usage:
//
//	go run . TREE
package main

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"log"
	"os"
	"os/exec"
	"strings"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: apigen TREE")
	}
	packages, err := load(os.Args[1], ".", "./coverage", "./regress")
	if err != nil {
		log.Fatal(err)
	}
	source, err := generate(packages)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(string(source))
}

// load compiles the packages of a tree, and reads their types.
func load(tree string, patterns ...string) ([]*types.Package, error) {
	const format = "{{.ImportPath}}\t{{.Export}}\t{{.DepOnly}}"
	list := exec.Command("go", append([]string{"list", "-export", "-deps", "-f", format}, patterns...)...)
	list.Dir = tree
	list.Stderr = os.Stderr
	listed, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("go list in %s: %w", tree, err)
	}
	exports := map[string]string{}
	reader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exports[path])
	})
	var packages []*types.Package
	for line := range strings.Lines(string(listed)) {
		fields := strings.Split(strings.TrimSpace(line), "\t")
		path, export, depOnly := fields[0], fields[1], fields[2]
		exports[path] = export
		if depOnly == "true" {
			continue
		}
		p, err := reader.Import(path)
		if err != nil {
			return nil, err
		}
		packages = append(packages, p)
	}
	return packages, nil
}
