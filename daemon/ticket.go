package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/certifem/certifem/internal/durable"
)

// format is the version of the daemon's files, and of its answers in JSON.
const format = 1

// A ticket is the daemon's record of a job, kept in the job's folder.
type ticket struct {
	Format int               `json:"format"`
	File   string            `json:"file"`             // the job file
	Inputs map[string]string `json:"inputs,omitempty"` // where the copy of each mesh file is, by inputKey

	// Submitted marks a folder in incoming as complete. Nothing below is read from a folder there.
	Submitted time.Time `json:"submitted,omitzero"`

	Accepted   time.Time `json:"accepted,omitzero"`
	Refusal    string    `json:"refusal,omitzero"` // why the job fails without a run
	Priority   int       `json:"priority,omitzero"`
	MaxSeconds float64   `json:"max_seconds,omitzero"`
	Demand     demand    `json:"demand,omitzero"`

	Setbacks int         `json:"setbacks,omitzero"` // runs that broke off since Saved last changed
	Saved    string      `json:"saved,omitzero"`    // job.SavedWork at the last setback
	Note     string      `json:"note,omitzero"`     // why the job is delayed, or how its last run broke off
	Slurm    *submission `json:"slurm,omitzero"`    // set while Slurm may have the job
}

var (
	errDamagedTicket = errors.New("the job's record " + ticketFile + " is damaged or missing")
	errNewerTicket   = errors.New("a later version of certifem has accepted this job")
)

// inputKey is the form of a mesh's name that survives JSON.
func inputKey(name string) string { return strings.ToValidUTF8(filepath.Clean(name), "_") }

// source returns where the folder keeps the file that the job calls name.
func (t *ticket) source(name string) string {
	if stored, ok := t.Inputs[inputKey(name)]; ok {
		return stored
	}
	return name
}

func readTicket(dir string) (*ticket, error) {
	data, err := readSmallFile(filepath.Join(dir, ticketFile))
	if isTransient(err) {
		return nil, err
	}
	t := new(ticket)
	if err == nil {
		err = json.Unmarshal(data, t)
	}
	switch {
	case t.Format > format:
		return nil, errNewerTicket
	case err != nil:
		return nil, fmt.Errorf("%w: %w", errDamagedTicket, err)
	case t.Format != format || !isPlainName(t.File):
		return nil, errDamagedTicket
	}
	return t, nil
}

func (t *ticket) write(disk durable.Disk, dir string) error {
	t.Format = format
	return writeJSON(disk, filepath.Join(dir, ticketFile), t)
}
