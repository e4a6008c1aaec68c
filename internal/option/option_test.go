package option

import (
	"fmt"
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestEachFrontSpellsItsOwnWay(t *testing.T) {
	defer SpellFor(Go)
	for _, c := range []struct {
		part                    fmt.Stringer
		inGo, command, inPython string
	}{
		{LabelBase, "LabelBase", "--label-base", "label_base"},
		{LabelBase.Is(1), "LabelBase=1", "--label-base 1", "label_base=1"},
		{Smooth, "Smooth", "--smooth", "smooth=True"},
		{Input.Is("probs"), `Kind="probs"`, "--input probs", "input='probs'"},
		{Lambda.Is("auto"), "Tune.Lambda", "--lambda auto", "lambda_='auto'"},
		{Alphas.Is(0.2), "Alphas=[]float64{0.2}", "--alpha 0.2", "alpha=0.2"},
		{IgnoreLabel.Is(255), `IgnoreLabels=[]string{"255"}`, "--ignore-label 255", "ignore_label=255"},
		{IgnoreLabel.Is(""), `IgnoreLabels=[]string{""}`, "--ignore-label ''", "ignore_label=''"},
		{Labels.Is(":y"), `labels=Files(":y")`, "--labels :y", "labels=':y'"},
		{Labels.Is(":it's; y"), `labels=Files(":it's; y")`, `--labels ':it'\''s; y'`, `labels=':it\'s; y'`},
		{Learner.Is("ridge"), "Learner=Ridge{}", "--learner ridge", "learner='ridge'"},
	} {
		advice := Advise("%v", c.part)
		for f, want := range map[Front]string{Go: c.inGo, CommandLine: c.command, Python: c.inPython} {
			SpellFor(f)
			if got := advice.Error(); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
	}
}

// A flag in a message would be advice that callers in Go and Python cannot follow.
func TestTheLibrarySpellsNoFlag(t *testing.T) {
	flag, files := regexp.MustCompile(`(^|[ (])--[a-z]`), 0
	root := os.DirFS("../..")
	err := fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if slices.Contains([]string{"cmd", "bench", "tests", "build", ".git"}, path) && entry.IsDir() {
			return fs.SkipDir
		}
		// The handover runs the command line.
		if err != nil || filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go") ||
			path == "internal/device/handover.go" {
			return err
		}
		text, err := fs.ReadFile(root, path)
		var s scanner.Scanner
		s.Init(token.NewFileSet().AddFile(path, -1, len(text)), text, nil, 0)
		for _, kind, literal := s.Scan(); kind != token.EOF; _, kind, literal = s.Scan() {
			if kind == token.STRING && flag.MatchString(literal[1:]) {
				t.Errorf("%s has %s", path, literal)
			}
		}
		files++
		return err
	})
	if err != nil || files < 100 {
		t.Errorf("read %d files: %v", files, err)
	}
}
