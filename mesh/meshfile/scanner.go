package meshfile

import (
	"bytes"
	"fmt"
	"io"
	"strings"
)

const (
	bufferBytes = 64 << 10 // also the longest line that is read as a whole
	maxWord     = 256
)

// scanner reads words, numbers and binary values without allocating. Its first error sticks: after it
// every read gives zero, so a parser asks ok only where it loops or is about to rely on a value.
type scanner struct {
	r        io.Reader
	name     string
	buf      []byte
	pos, end int
	consumed int64 // bytes before buf
	length   int64 // of the stored file, or 0 if unknown
	eof      bool
	err      error

	line      int
	hasBinary bool // line numbers have lost their meaning
	bigEndian bool
	class     [256]byteClass
}

type byteClass uint8

const (
	inWord byteClass = iota
	blank
	lineEnd
	commentStart
	delimiter // ends a word and is left for the parser
)

func newScanner(r io.Reader, name string) *scanner {
	s := &scanner{r: r, name: name, buf: make([]byte, bufferBytes), line: 1}
	for _, c := range " \t\v\f\x1a" {
		s.class[c] = blank
	}
	s.class['\n'], s.class['\r'] = lineEnd, lineEnd
	return s
}

func (s *scanner) ok() bool { return s.err == nil }

// stop records the first error and ends the input.
func (s *scanner) stop(err error) {
	if s.err == nil {
		s.err = err
	}
	s.pos, s.eof = s.end, true
}

// refuse fails for a cause that has no one place in the file.
func (s *scanner) refuse(cause error) { s.stop(fmt.Errorf("%s: %w", s.name, cause)) }

// failf fails at the current place.
func (s *scanner) failf(format string, args ...any) {
	switch {
	case s.err != nil:
	case s.hasBinary:
		s.refuse(fmt.Errorf("byte %d: %s", s.offset(), fmt.Sprintf(format, args...)))
	default:
		s.stop(fmt.Errorf("%s:%d: %s", s.name, s.line, fmt.Sprintf(format, args...)))
	}
}

// expected fails because found stands where want should.
func (s *scanner) expected(want, found string) {
	switch {
	case found == "":
		s.failf("the file ends where %s should follow; it is cut short, or a count in it is too large", want)
	case strings.Contains(found, ",") && strings.Trim(found, "0123456789,.eE+-") == "":
		s.failf("expected %s, found %.40q; write numbers with a decimal point, not a comma, and put spaces between them", want, found)
	default:
		s.failf("expected %s, found %.40q", want, found)
	}
}

func (s *scanner) offset() int64 { return s.consumed + int64(s.pos) }

// more tries to have n unread bytes in the buffer, and reports whether it has.
func (s *scanner) more(n int) bool { return s.end-s.pos >= n || s.fill(n) }

func (s *scanner) fill(n int) bool {
	if s.eof {
		return false
	}
	s.consumed += int64(s.pos)
	s.pos, s.end = 0, copy(s.buf, s.buf[s.pos:s.end])
	for s.end < n && !s.eof {
		got, err := s.r.Read(s.buf[s.end:])
		s.end += got
		if err == io.EOF {
			s.eof = true
		} else if err != nil {
			s.refuse(err)
		}
	}
	return s.end-s.pos >= n
}

// peek returns the next n bytes, or all that are left. Like every slice that the scanner returns,
// it is valid until the next call.
func (s *scanner) peek(n int) []byte {
	s.more(n)
	return s.buf[s.pos:min(s.pos+n, s.end)]
}

// skipSpace moves to the next word, past line ends and comments, and reports whether there is one.
func (s *scanner) skipSpace() bool {
	for s.more(1) {
		switch s.class[s.buf[s.pos]] {
		case blank:
			s.pos++
		case lineEnd, commentStart:
			s.skipLine()
		default:
			return true
		}
	}
	return false
}

// atLineEnd skips blanks and reports whether the line holds no further word.
func (s *scanner) atLineEnd() bool {
	for s.more(1) {
		if c := s.class[s.buf[s.pos]]; c != blank {
			return c == lineEnd || c == commentStart
		}
		s.pos++
	}
	return true
}

// endLine demands that the line is over: extra numbers mean that it has been misunderstood.
func (s *scanner) endLine() {
	if !s.atLineEnd() {
		s.expected("the end of the line", string(s.word()))
	}
}

// skipLine moves past the next LF, CR LF or CR.
func (s *scanner) skipLine() {
	for s.more(1) {
		c := s.buf[s.pos]
		s.pos++
		if s.class[c] == lineEnd {
			if c == '\r' && s.more(1) && s.buf[s.pos] == '\n' {
				s.pos++
			}
			s.line++
			return
		}
	}
}

// restOfLine returns the text up to the line's end, trimmed, and stays on the line.
func (s *scanner) restOfLine() []byte {
	n := 0
	for s.more(n+1) && s.class[s.buf[s.pos+n]] != lineEnd {
		if n++; n == bufferBytes {
			s.failf("the line is longer than the limit of %d bytes", bufferBytes)
		}
	}
	if !s.ok() {
		return nil
	}
	s.pos += n
	return bytes.TrimSpace(s.buf[s.pos-n : s.pos])
}

// skipPast moves past the next occurrence of text, and reports whether there is one.
func (s *scanner) skipPast(text string) bool {
	for s.more(len(text)) {
		window := s.buf[s.pos:s.end]
		n, at := len(window)-len(text)+1, bytes.Index(window, []byte(text))
		if at >= 0 {
			n = at + len(text)
		}
		s.line += bytes.Count(window[:n], []byte{'\n'})
		s.pos += n
		if at >= 0 {
			return true
		}
	}
	return false
}

// peekWord returns the next word, which is empty only at the end of the file. A delimiter is a word.
func (s *scanner) peekWord() []byte {
	if !s.skipSpace() {
		return nil
	}
	w := s.peek(maxWord)
	for i, c := range w {
		if s.class[c] != inWord {
			return w[:max(i, 1)]
		}
	}
	if len(w) == maxWord {
		s.failf("%.20q... is longer than any word or number of this format", w)
		return nil
	}
	return w
}

func (s *scanner) word() []byte {
	w := s.peekWord()
	s.pos += len(w)
	return w
}

// keyword reads the given word, in any letter case.
func (s *scanner) keyword(want string) {
	if w := string(s.word()); !strings.EqualFold(w, want) {
		s.expected(want, w)
	}
}
