//go:build integration

// Package integration tests the built program together with other software: VTK, meshio, Gmsh, Slurm, Chromium and dpkg.
// docs/development.md lists what must be installed.
package integration

import (
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/certifem/certifem/output"
)

// repository is the root of the checkout. Its bin folder comes first on the PATH.
var repository string

func TestMain(m *testing.M) {
	repository = must(filepath.Abs(".."))
	if text, err := exec.Command("make", "-C", repository, "build").CombinedOutput(); err != nil {
		log.Fatalf("make build: %v\n%s", err, text)
	}
	check(os.Setenv("PATH", filepath.Join(repository, "bin")+string(os.PathListSeparator)+os.Getenv("PATH")))
	os.Exit(m.Run())
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// run returns the standard output of a command that must succeed.
func run(t *testing.T, dir string, words ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), words[0], words[1:]...)
	command.Dir = dir
	text, err := command.Output()
	if err != nil {
		if failure, ok := err.(*exec.ExitError); ok { //nolint:errorlint // Output does not wrap it
			text = append(text, failure.Stderr...)
		}
		t.Fatalf("%q: %v\n%s", words, err, text)
	}
	return string(text)
}

func shell(t *testing.T, dir, script string) string {
	t.Helper()
	return run(t, dir, "sh", "-ec", script)
}

// start runs a server until the test ends or stop is called. Its output is shown if the test fails.
func start(t *testing.T, words ...string) (stop func()) {
	t.Helper()
	logFile := must(os.Create(filepath.Join(t.TempDir(), "log")))
	command := exec.Command(words[0], words[1:]...)
	command.Stdout, command.Stderr = logFile, logFile
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	stop = func() {
		if command.ProcessState == nil {
			kill := time.AfterFunc(20*time.Second, func() { _ = command.Process.Kill() })
			_, _, _ = command.Process.Signal(syscall.SIGTERM), command.Wait(), kill.Stop()
		}
	}
	t.Cleanup(func() {
		if stop(); logFile.Close() == nil && t.Failed() {
			t.Logf("%q said:\n%s", words, read(logFile.Name()))
		}
	})
	return stop
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func freePort() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

func read(path ...string) string { return string(must(os.ReadFile(filepath.Join(path...)))) }

func write(dir, name, text string) string {
	path := filepath.Join(dir, name)
	check(os.WriteFile(path, []byte(text), 0o666))
	return path
}

func example(name string) string { return filepath.Join(repository, "examples", name) }

// solve runs a job file with overrides, and returns the folder of its results.
func solve(t *testing.T, jobFile string, overrides ...string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "out")
	words := []string{"certifem", "run", jobFile, "-o", dir}
	for _, override := range overrides {
		words = append(words, "--set", override)
	}
	run(t, "", words...)
	return dir
}

func lastLevel(dir string) output.Level {
	levels := must(output.ReadLevels(dir))
	return levels[len(levels)-1]
}
