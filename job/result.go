package job

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/certifem/certifem/internal/build"
	"github.com/certifem/certifem/internal/durable"
)

// Status says how a run ended.
type Status string

// The statuses of result.json.
const (
	Converged Status = "converged" // a tolerance was met
	Finished  Status = "finished"  // no tolerance was asked for, and a max_* rule ended the run
	Limit     Status = "limit"     // memory ended the run, or a max_* rule did before the tolerance
	Failed    Status = "failed"    // bad input, or a fault while running
	Cancelled Status = "cancelled" // the context ended with the cause ErrCancelled
)

// Done reports whether the run came to an end of its own, with valid results.
func (s Status) Done() bool { return s == Converged || s == Finished || s == Limit }

var (
	// ErrCancelled, as the cause of a run's context, ends the run for good with the status Cancelled.
	ErrCancelled = errors.New("the job was cancelled")
	// ErrInterrupted is returned when a run's context ends for any other cause. The run has written no
	// result.json, and goes on from its last checkpoint when it is started again.
	ErrInterrupted = errors.New("the run was interrupted")
)

// Result is the content of result.json, which is written last.
type Result struct {
	Format int    `json:"format"`
	Status Status `json:"status"`
	Reason string `json:"reason"` // in plain words

	Job        json.RawMessage `json:"job,omitzero"` // with its defaults filled in
	MeshSHA256 string          `json:"mesh_sha256,omitzero"`
	Version    string          `json:"version"`
	SIMD       string          `json:"simd,omitzero"`
	Threads    int             `json:"threads,omitzero"`

	Seconds          float64            `json:"seconds"`                     // wall time
	PhaseSeconds     map[string]float64 `json:"phase_seconds,omitempty"`     // the t_* columns, summed over all levels
	EstimatorSeconds map[string]float64 `json:"estimator_seconds,omitempty"` // by id, likewise
}

// ExitCode is the exit code of a program that ends with what Run returned.
func ExitCode(r *Result, err error) int {
	if _, bad := errors.AsType[*InputError](err); bad {
		return 2
	}
	switch {
	case err != nil:
		return 1
	case r != nil && r.Status == Limit:
		return 3
	}
	return 0
}

// ReadResult reads the result.json of a folder. If the run has not ended, the error is fs.ErrNotExist.
func ReadResult(dir string) (*Result, error) {
	r := new(Result)
	if err := readJSON(filepath.Join(dir, resultFile), r); err != nil {
		return nil, err
	}
	if r.Format != format || r.Status == "" {
		return nil, fmt.Errorf("%s is not a result of format %d", filepath.Join(dir, resultFile), format)
	}
	return r, nil
}

// WriteFailure writes the result.json of a job that could not write its own.
func WriteFailure(disk durable.Disk, dir string, status Status, reason string) error {
	return (&Result{Format: format, Status: status, Reason: reason, Version: build.Version()}).write(disk, dir)
}

func (r *Result) write(disk durable.Disk, dir string) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(r); err != nil {
		return err
	}
	return disk.WriteFile(filepath.Join(dir, resultFile), text.Bytes())
}

func readJSON[T any](path string, to *T) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, to); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
