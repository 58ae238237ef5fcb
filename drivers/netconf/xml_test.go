package netconf

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
)

func TestParseXML(t *testing.T) {
	root, rest, err := ParseXML("\ufeff<?xml version='1.0'?>\n<!-- <x> --><nc:a xmlns:id='urn:x' j:id = \"1 &gt; 0\" b='/>'>\r\n" +
		"<b> x &amp;&#65;&#x42; <![CDATA[<&]]>y </b ><c/><b><c>deep</c></b></nc:a> prompt>")
	if err != nil {
		t.Fatal(err)
	}
	got := []string{root.Name, root.Text, root.Attribute("id"), root.Attribute("b"), root.Value("b"), root.Child("c").XML(), root.Value("no", "such"), rest}
	if want := []string{"a", "", "1 > 0", "/>", "x &AB <&y", "<c/>", "", " prompt>"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if found := root.Descendants("c"); len(found) != 2 || found[1].Text != "deep" {
		t.Errorf("descendants: %v", found)
	}
}

func TestParseXMLRefuses(t *testing.T) {
	for _, text := range []string{
		"", "<", "text<a/>", "<a>", "<a><b></a>", "</a>", "<a b></a>", "<a b='></a>", "<>", "<a>&x;</a>", "<a>&</a>", "<a><!-- </a>",
		`<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>`, strings.Repeat("<a>", 300) + strings.Repeat("</a>", 300),
	} {
		if _, _, err := ParseXML(text); err == nil {
			t.Errorf("accepted %.40q", text)
		}
	}
}

// outline lists the names and leaf texts of a tree.
func outline(e *Element) []string {
	lines := []string{"<" + e.Name}
	for child := range e.Children("") {
		lines = append(lines, outline(child)...)
	}
	return append(lines, ">"+e.Text)
}

// standardOutline is outline by way of encoding/xml.
func standardOutline(text string) (lines []string, err error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	var data string
	for depth, leaf := 0, false; ; {
		token, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			lines, data, leaf = append(lines, "<"+token.Name.Local), "", true
			if depth++; depth > maxDepth || strings.Contains(token.Name.Local, ":") {
				return nil, errors.ErrUnsupported
			}
		case xml.CharData:
			if data += string(token); depth == 0 && trimSpace(data) != "" {
				return nil, errors.ErrUnsupported
			}
		case xml.Directive:
			return nil, errors.ErrUnsupported
		case xml.EndElement:
			if !leaf {
				data = ""
			}
			lines, leaf = append(lines, ">"+trimSpace(data)), false
			if depth--; depth == 0 {
				return lines, nil
			}
		}
	}
}

func FuzzParseXML(f *testing.F) {
	f.Add(`<?xml version="1.0"?><rpc-reply a="1"><x:b c='&lt;'>t&#65;<![CDATA[<]]></x:b><!-- c --><rpc-error/></rpc-reply>`)
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = ParseReply(text)
		root, _, err := ParseXML(text)
		want, errStandard := standardOutline(text)
		// The library also rewrites carriage returns, and decodes text ahead of the root.
		if head, _, _ := strings.Cut(text, "<"); errStandard != nil || strings.Contains(text, "\r") || head != "" {
			return
		}
		if err != nil && !strings.Contains(err.Error(), "text before") {
			t.Fatalf("encoding/xml accepts what we refuse: %v", err)
		}
		if err == nil && !slices.Equal(outline(root), want) {
			t.Fatalf("got %q, want %q", outline(root), want)
		}
	})
}

func TestErrorsAreFoundWhereverTheyStand(t *testing.T) {
	for body, want := range map[string]string{
		`<x:rpc-error><x:error-tag>in-use</x:error-tag><x:error-severity>error</x:error-severity></x:rpc-error>`:                            "in-use",
		"<rpc-error><error-severity>\n error\n</error-severity><error-message>padded</error-message></rpc-error>":                           "padded",
		`<commit-results><routing-engine><rpc-error><error-message>deep</error-message></rpc-error></routing-engine></commit-results><ok/>`: "deep",
		`<commit-results><error><message>bare</message></error></commit-results>`:                                                           "bare",
		"<rpc-error><error-message>a\x1b[2Jred</error-message></rpc-error>":                                                                 `a\x1b[2Jred`,
	} {
		if _, err := ParseReply("<rpc-reply>" + body + "</rpc-reply>"); err == nil || err.Error() != "the device refused: "+want {
			t.Errorf("%s: %v", body, err)
		}
	}
}

func TestWarningsAndDataAreNoErrors(t *testing.T) {
	reply, err := ParseReply(`<rpc-reply><rpc-error><error-severity> warning </error-severity></rpc-error><xnm:warning><message>w</message></xnm:warning>
		<configuration><syslog><error/><error><message>a leaf</message></error></syslog></configuration></rpc-reply>`)
	if err != nil || len(reply.Warnings) != 2 {
		t.Errorf("got %+v, %v", reply, err)
	}
}

func TestCapturedJunosErrors(t *testing.T) {
	for name, want := range map[string]string{
		"rpc-reply_commit-error_xnm.xml": "(at [edit interfaces ge-0/0/1] unit 2); configuration check-out failed",
		"rpc-reply_load-error.xml":       "syntax error (at system1); error recovery",
		"rpc-reply_rpc-errors.xml":       "is not defined; interface-ranges",
	} {
		text, err := os.ReadFile(testenv.Shared(t, "captures/junos/"+name))
		if err != nil {
			t.Fatal(err)
		}
		_, err = ParseReply(string(text))
		if refusal, ok := errors.AsType[*Error](err); !ok || len(refusal.Problems) != 2 || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// bigData returns list items of about that many bytes, and their number.
func bigData(size int) (string, int) {
	var out strings.Builder
	count := 0
	for ; out.Len() < size; count++ {
		fmt.Fprintf(&out, "    <prefix-list-item>\n        <name>10.%d.%d.%d/32</name>\n    </prefix-list-item>\n", count>>16, count>>8&255, count&255)
	}
	return "<data>" + out.String() + "</data>", count
}

func BenchmarkParseXML(b *testing.B) {
	text, _ := bigData(1 << 20)
	b.Run("tree", func(b *testing.B) {
		b.SetBytes(int64(len(text)))
		for b.Loop() {
			if _, _, err := ParseXML(text); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("encoding-xml-tokens", func(b *testing.B) {
		b.SetBytes(int64(len(text)))
		for b.Loop() {
			decoder := xml.NewDecoder(strings.NewReader(text))
			for _, err := decoder.Token(); !errors.Is(err, io.EOF); _, err = decoder.Token() {
				if err != nil {
					b.Fatal(err)
				}
			}
		}
	})
}
