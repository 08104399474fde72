package candump_test

import (
	"bytes"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/candump"
	"github.com/noxd-project/noxd/ingest/internal/frametest"
	"github.com/noxd-project/noxd/internal/testlogs"
)

// rewrite reads a log and writes it again.
func rewrite(log string) (out string, bad []int) {
	reader := candump.NewReader(strings.NewReader(log), func(line int, _ string) { bad = append(bad, line) })
	var frame ingest.Frame
	for reader.Read(&frame) == nil {
		out += string(candump.Append(nil, &frame))
	}
	return out, bad
}

func Example() {
	reader := candump.NewReader(strings.NewReader("(12.5) can0 18f00e51#5e20\n"), func(int, string) {})
	var frame ingest.Frame
	for reader.Read(&frame) == nil {
		fmt.Printf("%v %X\n", frame.Time, frame.ID)
		os.Stdout.Write(candump.Append(nil, &frame))
	}
	// Output:
	// 12.5s 18F00E51
	// (12.500000) can0 18F00E51#5E20
}

func TestLines(t *testing.T) {
	const good = "(1.000000) can0 123#0102030405060708\n"
	for _, c := range []struct {
		name, log, want string
		bad             []int
	}{
		{"direction", "(1.000000) can0 123#01 R\n(2.000000) can0 123# T\n", "(1.000000) can0 123#01\n(2.000000) can0 123#\n", nil},
		{"comments, blanks, a mark and CR LF", "\uFEFF# x\r\n\r\n" + strings.Replace(good, "\n", "\r\n", 1), good, nil},
		{"an extended identifier of low value", "(1.0) a 00000001#\n", "(1.000000) a 00000001#\n", nil},
		{"remote and error frames", "(1.0) a 123#R\n(1.0) a 123#R8\n(1.0) a 20000004#0004000000000000\n", "", nil},
		{"CAN FD", "(1.0) a 123##1000102030405060708090a0b\n", "(1.000000) a 123##1000102030405060708090A0B\n", nil},
		{"a length code above 8", "(1.000000) can0 123#0102030405060708_C\n", good, nil},
		{"bad lines", "junk\n(x) a 123#\n(1.0) a 12#\n(1.0) a 123#0\n(1.0) a 800#\n(NaN) a 123#\n(1.0) a 123#010203040506070809\n" + good,
			good, []int{1, 2, 3, 4, 5, 6, 7}},
		{"the screen forms", "  can0  123   [2]  01 02   '..'\n<0x00000123> [1] 0a \n (2024-01-02 03:04:05.000006)  can1  RX B -  123  [12]  " +
			"00 01 02 03 04 05 06 07 08 09 0A 0B\n(1.5) can0 123 [1] remote request\n(1.5) can0 123 [3] 01 02\n",
			"(0.000000) can0 123#0102\n(0.000000) can0 00000123#0A\n(1704164645.000006) can1 123##1000102030405060708090A0B\n", []int{5}},
		{"two lines run together", "(1.0) a 123#01 (2.0) a 123#02\n" + good, good, []int{1}},
		{"cut between two bytes", good + "(2.000000) can0 123#0102", good, []int{2}},
		{"whole without a line end", strings.TrimSpace(good), good, nil},
		{"too long", strings.Repeat("x", 3<<20) + "\n" + good, good, []int{1}},
	} {
		if got, bad := rewrite(c.log); got != c.want || !reflect.DeepEqual(bad, c.bad) {
			t.Errorf("%s: got %q with bad lines %v; want %q with %v", c.name, got, bad, c.want, c.bad)
		}
	}
}

func TestTimesBetweenFramesAreAddedUp(t *testing.T) {
	for _, c := range []struct {
		name, stamps string
		last         time.Duration
		warned       bool
	}{
		{"several messages", "0 0.01 0.04 0.01 0.04 0.01", 110 * time.Millisecond, true},
		{"one at a steady rate", "0 0.1 0.1 0.1001 0.0999 0.1 0.1 0.1", 700 * time.Millisecond, true},
		{"a clock from 0", "0 0.1 0.2 0.3 0.4 0.5 0.6 0.7", 700 * time.Millisecond, false},
		{"a coarse clock", "0 0 0 1 1 1 1 2 2 2", 2 * time.Second, false},
		{"a loose order", "5 4.99 5.1 5.09 5.2 5.19 5.3 5.29", 5290 * time.Millisecond, false},
	} {
		log, warned := "("+strings.ReplaceAll(c.stamps, " ", ") can0 123#\n(")+") can0 123#\n", false
		var frame, last ingest.Frame
		reader := candump.NewLogReader(strings.NewReader(log), func(_ int, problem string) { warned = strings.Contains(problem, "candump -td") })
		for reader.Read(&frame) == nil {
			last = frame
		}
		if last.Time != c.last || warned != c.warned {
			t.Errorf("%s: it ends at %v, and the warning is %v", c.name, last.Time, warned)
		}
	}
}

func FuzzLogReader(f *testing.F) {
	frametest.Fuzz(f, candump.NewLogReader, testlogs.Short("candump screen"), []byte("(0) a 123#\n(0.4) a 123#\n(0.1) a 123#\n(0.4) a 123#\n(0.1) a 123#\n"))
}

func FuzzReader(f *testing.F) {
	f.Add([]byte("(1543509533.000838) can0 10FDA300#FFFF07FFFFFFFFFF\n(-2.5) b 123##1AA R\n"))
	f.Add([]byte("(1.5)  can0  123   [2]  01 02\n"))
	f.Fuzz(func(t *testing.T, log []byte) {
		once, _ := rewrite(string(bytes.Clone(log)))
		if twice, bad := rewrite(once); twice != once || bad != nil {
			t.Fatalf("%q became %q, with bad lines %v", once, twice, bad)
		}
	})
}
