package durable

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func content(t *testing.T, dir string) (names []string, text string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	data, _ := os.ReadFile(filepath.Join(dir, "a"))
	return names, string(data)
}

func TestStepsComeInTheSafeOrder(t *testing.T) {
	var steps []Op
	disk := Disk{Fault: func(op Op, _ string) error { steps = append(steps, op); return nil }}
	dir := t.TempDir()
	if err := disk.WriteFile(filepath.Join(dir, "a"), []byte("new")); err != nil {
		t.Fatal(err)
	}
	if want := []Op{OpCreate, OpWrite, OpSync, OpRename, OpSyncDir}; !slices.Equal(steps, want) {
		t.Errorf("steps %v, want %v", steps, want)
	}
	if names, text := content(t, dir); len(names) != 1 || text != "new" {
		t.Errorf("folder holds %v with %q", names, text)
	}
}

func TestAFaultLeavesTheOldFileOrTheNew(t *testing.T) {
	for broken, want := range map[Op]string{OpCreate: "old", OpWrite: "old", OpSync: "old", OpRename: "old", OpSyncDir: "new"} {
		dir := t.TempDir()
		path := filepath.Join(dir, "a")
		if err := (Disk{}).WriteFile(path, []byte("old")); err != nil {
			t.Fatal(err)
		}
		disk := Disk{Fault: func(op Op, _ string) error {
			if op == broken {
				return syscall.ENOSPC
			}
			return nil
		}}
		if err := disk.WriteFile(path, []byte("new")); !IsFull(err) || strings.Contains(err.Error(), temporaryPrefix) {
			t.Errorf("%s: error %v, want a full disk at the final name", broken, err)
		}
		if names, text := content(t, dir); len(names) != 1 || text != want {
			t.Errorf("%s: folder holds %v with %q, want only %q", broken, names, text, want)
		}
	}
}

func TestADroppedWriteErrorStopsCommit(t *testing.T) {
	dir := t.TempDir()
	writes := 0
	disk := Disk{Fault: func(op Op, _ string) error {
		if op == OpWrite {
			if writes++; writes == 2 {
				return syscall.EIO
			}
		}
		return nil
	}}
	f, err := disk.Create(filepath.Join(dir, "a"))
	if err != nil {
		t.Fatal(err)
	}
	for range 3 {
		_, _ = f.Write([]byte("x"))
	}
	if err := f.Commit(); err == nil {
		t.Error("a file with a hole was committed")
	}
	if names, _ := content(t, dir); len(names) != 0 {
		t.Errorf("folder holds %v", names)
	}
}

func TestRemoveUnfinishedKeepsOtherFiles(t *testing.T) {
	dir := t.TempDir()
	if err := (Disk{}).WriteFile(filepath.Join(dir, ".mine.tmp"), nil); err != nil {
		t.Fatal(err)
	}
	f, err := Disk{}.Create(filepath.Join(dir, "a"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Discard()
	if err := RemoveUnfinished(dir); err != nil {
		t.Fatal(err)
	}
	if names, _ := content(t, dir); !slices.Equal(names, []string{".mine.tmp"}) {
		t.Errorf("folder holds %v", names)
	}
}
