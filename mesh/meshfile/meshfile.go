// Package meshfile reads the mesh files of Gmsh, Medit, FreeFem++, Triangle, TetGen, VTK and Abaqus,
// plain or gzipped. It tells the format from the content and reads in one pass. What a header claims is
// allocated only as far as the file could hold it, so a damaged file costs memory in proportion to its length.
package meshfile

import (
	"fmt"
	"io"
	"os"
	"slices"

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
	case meditFormat:
		readMedit(s, d)
	case meditBinaryFormat:
		readMeditBinary(s, d)
	case freeFemFormat:
		readFreeFem(s, d)
	case triangleFormat:
		readTriangle(s, d, files)
	case vtuFormat:
		readVTU(in, d)
	case vtkFormat:
		readVTK(s, d)
	case abaqusFormat:
		readAbaqus(in, d, files)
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
func Companions(files Opener, name string) []string {
	in, err := openInput(files, name)
	if err != nil {
		return nil
	}
	defer in.close()

	var names []string
	note := func(other string) {
		if other != "" && other != name && !slices.Contains(names, other) {
			names = append(names, other)
		}
	}
	switch f, _ := detect(in.peek(detectBytes)); f {
	case triangleFormat:
		for _, other := range findTriangleFiles(in.scanner, files) {
			note(other)
		}
	case abaqusFormat:
		parseAbaqus(in, newDraft(), func(other string) (io.ReadCloser, error) {
			file, err := files(other)
			if err == nil {
				note(other)
			}
			return file, err
		})
	}
	return names
}
