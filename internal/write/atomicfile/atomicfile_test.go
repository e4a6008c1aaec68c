package atomicfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func holds(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Fatalf("%s holds %q (%v), want %q", path, got, err, want)
	}
}

func TestOnlyCommitReplaces(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("out", []byte("old"), 0o600))
	must(t, os.Symlink("out", "link"))
	for _, commit := range []bool{false, true} {
		f, err := Create("link")
		must(t, err)
		_, err = f.Write([]byte("new"))
		must(t, err)
		holds(t, "out", "old")
		if commit {
			must(t, f.Commit())
		}
		f.Discard()
	}
	holds(t, "out", "new")
	if info, _ := os.Stat("out"); info.Mode().Perm() != 0o600 {
		t.Errorf("the mode became %v", info.Mode())
	}
	if names, _ := filepath.Glob("*"); len(names) != 2 {
		t.Errorf("the folder holds %v", names)
	}
}

func TestAnInputIsNeverOverwritten(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("in", []byte("data"), 0o600))
	must(t, os.Symlink("in", "soft"))
	must(t, os.Link("in", "hard"))
	for _, path := range []string{"in", "./in", "soft", "hard", "./unborn"} {
		err := WriteFile(path, nil, "in", "unborn")
		if err == nil || !strings.Contains(err.Error(), "would overwrite") {
			t.Errorf("%s: got %v", path, err)
		}
	}
	holds(t, "in", "data")
}

func TestAMissingFolderIsNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "no", "out")
	if err := WriteFile(path, nil); err == nil || !strings.HasPrefix(err.Error(), path+":") ||
		!strings.Contains(err.Error(), "create its folder") {
		t.Errorf("got %v", err)
	}
}
