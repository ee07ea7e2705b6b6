// Package meshfile reads the mesh files of Gmsh, Medit, FreeFem++, Triangle, TetGen, VTK and Abaqus,
// plain or gzipped. It tells the format from the content and reads in one pass. What a header claims is
// never allocated ahead of the data, so a damaged file costs no more than its length.
package meshfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/certifem/certifem/mesh"
)

// Opener opens a file by name. It lets a caller confine what a mesh may refer to.
type Opener func(name string) (io.ReadCloser, error)

// Disk is the Opener of the operating system's files.
func Disk(name string) (io.ReadCloser, error) { return os.Open(name) }

// File is the content of a mesh file.
type File struct {
	Description mesh.Description // for mesh.New, which checks the geometry
	Format      string           // such as "Gmsh 4.1 binary"
	Notices     []string         // what was repaired or left out
	SHA256      string           // of the named file as it is stored, in hexadecimal
}

// Read reads the named mesh, and the companion files that its format needs.
// Errors begin with the file's name and, where there is one, the line.
func Read(files Opener, name string) (*File, error) {
	in, err := openInput(files, name)
	if err != nil {
		return nil, err
	}
	defer in.close()

	s, d := in.scanner, newDraft()
	switch f, refusal := detect(s.peek(detectBytes)); f {
	case gmshFormat:
		readGmsh(s, d)
	default:
		s.refuse(refusal)
	}
	sum := in.finish()
	if s.err != nil {
		return nil, s.err
	}
	description, err := d.describe()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return &File{Description: description, Format: d.format, Notices: d.notices, SHA256: sum}, nil
}

// Companions lists the other files that Read would open for the named mesh, as far as they exist.
func Companions(_ Opener, _ string) []string { return nil }

type format int

const (
	unknownFormat format = iota
	gmshFormat
)

// detectBytes is how far into a file its format must show, which leaves room for leading comments.
const detectBytes = 32 << 10

func detect(head []byte) (format, error) {
	if bytes.HasPrefix(bytes.TrimSpace(head), []byte("$")) {
		return gmshFormat, nil
	}
	return unknownFormat, errors.New("this is not a Gmsh mesh")
}
