// Package archive unpacks a compressed input as it is read, within limits.
package archive

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/aclpush/aclpush/internal/feed/reading"
)

const (
	// maxRatio is above what repetitive logs reach. It holds from the start of an
	// archive on, so that a bomb is found before it has cost anything.
	maxRatio = 200
	// alwaysAllowed spares small files the ratio.
	alwaysAllowed = 32 << 20
	// maxLayers allows for a server that compresses a compressed file.
	maxLayers = 2
)

const errCutOff reading.CutOff = "the archive is cut off"

// Open returns the content of input, which is input itself if it is no archive.
// Content that is cut off ends in a [reading.CutOff]. Every error is returned
// again by later reads, so peeking at the content loses none.
func Open(input io.Reader) (*bufio.Reader, error) {
	packed := &counter{input: input}
	content := bufio.NewReader(packed)
	for layer := 0; ; layer++ {
		unpacked, err := open(content)
		switch {
		case errors.Is(err, io.ErrUnexpectedEOF):
			return nil, errCutOff
		case err != nil:
			return nil, fmt.Errorf("cannot unpack it: %w", err)
		case unpacked == nil:
			return content, nil
		case layer == maxLayers:
			return nil, fmt.Errorf("archives are nested more than %d deep", maxLayers)
		}
		content = bufio.NewReader(&counter{input: unpacked, packed: packed})
	}
}

// counter counts what is read, and keeps the first error.
type counter struct {
	input io.Reader
	count int64
	err   error
	// packed counts the input as it came, if this is one of its layers.
	packed *counter
}

func (c *counter) Read(p []byte) (n int, err error) {
	if c.err != nil {
		return 0, c.err
	}
	n, c.err = c.input.Read(p)
	c.count += int64(n)
	switch {
	case c.packed == nil:
	case c.count > bound(c.packed.count):
		c.err = errBomb(c.packed.count)
	case errors.Is(c.err, io.ErrUnexpectedEOF):
		c.err = errCutOff
	case c.err != nil && !errors.Is(c.err, io.EOF):
		c.err = fmt.Errorf("cannot unpack it: %w", c.err)
	}
	return n, c.err
}

func bound(packed int64) int64 { return max(packed*maxRatio, alwaysAllowed) }

func errBomb(packed int64) error {
	return fmt.Errorf("it unpacks to more than %d MiB, over %d times its size, as a decompression bomb does; if you trust it, unpack it first",
		bound(packed)>>20, maxRatio)
}

// DeclaredSize returns the size of a file's content, as far as the file says:
// gzip gives it for its last member only, and modulo 4 GiB.
func DeclaredSize(file *io.SectionReader) int64 {
	var magic [2]byte
	var trailer [4]byte
	if _, err := file.ReadAt(magic[:], 0); err != nil || !isGzip(magic[:]) {
		return file.Size()
	}
	if _, err := file.ReadAt(trailer[:], file.Size()-4); err != nil {
		return 0
	}
	return min(int64(binary.LittleEndian.Uint32(trailer[:])), bound(file.Size()))
}

func isGzip(data []byte) bool { return bytes.HasPrefix(data, []byte("\x1f\x8b")) }

// open returns nil if input is no archive.
func open(input *bufio.Reader) (io.Reader, error) {
	switch start, _ := input.Peek(10); {
	case isGzip(start):
		return gzip.NewReader(input)
	case bytes.HasPrefix(start, []byte("BZh")) && len(start) == 10 && string(start[4:]) == "1AY&SY":
		return bzip2.NewReader(input), nil
	case bytes.HasPrefix(start, []byte("PK\x03\x04")), bytes.HasPrefix(start, []byte("PK\x05\x06")):
		return openZip(input)
	}
	return nil, nil
}

// openZip opens the one file that can be the list. A zip archive is read from
// its end, so it is held whole.
func openZip(input io.Reader) (io.Reader, error) {
	var held Spool
	if _, err := io.Copy(&held, input); err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(&held, held.Size())
	if err != nil {
		return nil, errors.New("the zip archive is cut off or damaged")
	}
	var list *zip.File
	var names []string
	for _, file := range archive.File {
		if file.Name == "[Content_Types].xml" || file.Name == "content.xml" {
			return nil, errors.New("it is an office document; save the sheet as CSV")
		}
		if !file.FileInfo().IsDir() && !isPackaging(file.Name) {
			list, names = file, append(names, file.Name)
		}
	}
	if len(names) != 1 {
		return nil, fmt.Errorf("the zip archive holds %d files, not one (%s); unpack it and name the lists", len(names), reading.ShowAll(names))
	}
	if list.UncompressedSize64 > uint64(bound(held.Size())) {
		return nil, errBomb(held.Size())
	}
	return list.Open()
}

func isPackaging(name string) bool {
	base := strings.ToLower(path.Base(name))
	for _, start := range []string{".", "readme", "license", "licence", "copyright"} {
		if strings.HasPrefix(base, start) {
			return true
		}
	}
	return false
}
