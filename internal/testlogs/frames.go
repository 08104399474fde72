// Package testlogs writes CAN logs and MDF files for tests. Its writers follow each format's description, and share no
// code with the readers.
package testlogs

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/internal/sim"
)

// Frame has a 29-bit identifier and eight bytes, and is on channel 1.
type Frame struct {
	Time time.Duration
	ID   uint32
	Data []byte
}

// Drive returns what a simulated engine sends.
func Drive(length time.Duration) (frames []Frame) {
	engine := sim.New(sim.Transient, sim.Offsets{}, 1)
	for t := time.Duration(0); t < length; t += sim.Step {
		engine.Next().Frames(t, func(sent time.Duration, f can.Frame) { frames = append(frames, Frame{sent, f.ID, f.Data[:]}) })
	}
	return frames
}

// Short returns a log of two frames, in one of the formats of Writers.
func Short(format string) []byte { return Writers[format](Drive(sim.Step)[:2]) }

func lines(header string, frames []Frame, line func(n int, f Frame) string) []byte {
	out := []byte(header)
	for n, f := range frames {
		out = append(append(out, line(n+1, f)...), "\r\n"...)
	}
	return out
}

// Writers has a function for each format.
var Writers = map[string]func([]Frame) []byte{
	"candump": func(frames []Frame) []byte {
		return lines("", frames, func(_ int, f Frame) string {
			return fmt.Sprintf("(%.6f) can1 %08X#%X", f.Time.Seconds(), f.ID, f.Data)
		})
	},
	"candump screen": func(frames []Frame) []byte {
		return lines("", frames, func(_ int, f Frame) string {
			return fmt.Sprintf(" (%010.6f)  can1  %08X   [8]  % X", f.Time.Seconds(), f.ID, f.Data)
		})
	},
	"asc": func(frames []Frame) []byte {
		return lines("date Mo Dez 1 10:00:00 2025\nbase hex  timestamps absolute\n", frames, func(_ int, f Frame) string {
			return fmt.Sprintf("%11.6f 1  %Xx  Rx   d 8 % X  Length = 273910 BitCount = 141 ID = %dx", f.Time.Seconds(), f.ID, f.Data, f.ID)
		})
	},
	"asc, decimal and relative": func(frames []Frame) []byte {
		var last float64
		return lines("base dec  timestamps relative\n", frames, func(_ int, f Frame) string {
			step := f.Time.Seconds() - last
			last = f.Time.Seconds()
			return fmt.Sprintf("%.6f 1 %dx Rx d 8 %s", step, f.ID, strings.Trim(fmt.Sprint(f.Data), "[]"))
		})
	},
	"trc": func(frames []Frame) []byte {
		return lines(";$FILEVERSION=2.1\n;$STARTTIME=25569\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n", frames, func(n int, f Frame) string {
			return fmt.Sprintf("%7d %13.3f DT 1 %08X Rx -  8    % X", n, f.Time.Seconds()*1e3, f.ID, f.Data)
		})
	},
	"trc 1.3": func(frames []Frame) []byte {
		return lines(";$FILEVERSION=1.3\n;$STARTTIME=25569\n", frames, func(n int, f Frame) string {
			return fmt.Sprintf("%7d) %13.3f 1 Rx %08X -  8    % X", n, f.Time.Seconds()*1e3, f.ID, f.Data)
		})
	},
	"savvycan": func(frames []Frame) []byte {
		return lines("Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n", frames, func(_ int, f Frame) string {
			return fmt.Sprintf("%d,%08X,true,Rx,1,8,%s,", f.Time.Microseconds(), f.ID, strings.ReplaceAll(fmt.Sprintf("% X", f.Data), " ", ","))
		})
	},
	"canedge": func(frames []Frame) []byte {
		return lines("TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;DataBytes\n", frames, func(_ int, f Frame) string {
			return fmt.Sprintf("%.6f;1;%X;1;8;8;0;0;0;%X", f.Time.Seconds(), f.ID, f.Data)
		})
	},
	"python-can": func(frames []Frame) []byte {
		return lines("timestamp,arbitration_id,extended,remote,error,dlc,data\n", frames, func(_ int, f Frame) string {
			return fmt.Sprintf("%v,%#x,1,0,0,8,%s", f.Time.Seconds(), f.ID, base64.StdEncoding.EncodeToString(f.Data))
		})
	},
	"cl2000": func(frames []Frame) []byte {
		return lines("# Logger type: CL2000\n# Time: 19700101T000000\nTimestamp;Type;ID;Length;Data\n", frames, func(_ int, f Frame) string {
			return fmt.Sprintf("%s;1;%x;8;%x", strings.Replace(time.Unix(0, int64(f.Time)).UTC().Format("02T150405.000"), ".", "", 1), f.ID, f.Data)
		})
	},
	"busmaster": func(frames []Frame) []byte {
		return lines("***BUSMASTER Ver 3.2.2***\n***HEX***\n***ABSOLUTE MODE***\n", frames, func(_ int, f Frame) string {
			return fmt.Sprintf("%s Rx 1 0x%08X x 8 % X", strings.Replace(time.Unix(0, int64(f.Time)).UTC().Format("15:04:05.0000"), ".", ":", 1), f.ID, f.Data)
		})
	},
	"blf": blf,
	"mf4": busLog,
}

// Pack joins values of fixed size, little-endian.
func Pack(values ...any) []byte {
	var out []byte
	for _, v := range values {
		out, _ = binary.Append(out, binary.LittleEndian, v)
	}
	return out
}

func deflate(data []byte) []byte {
	var out bytes.Buffer
	w := zlib.NewWriter(&out)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

// Zipped returns a gzip file.
func Zipped(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func blf(frames []Frame) []byte { return BLF(frames, 50_001) } // so that objects span containers

// BLF returns a file whose containers inflate to so many bytes.
func BLF(frames []Frame, containerSize int) []byte {
	var objects []byte
	for _, f := range frames {
		objects = append(objects, Pack([]byte("LOBJ"), []uint16{32, 1}, []uint32{48, 1, 2, 0}, int64(f.Time), uint16(1), []byte{0, 8}, f.ID|1<<31, f.Data)...)
	}
	out := Pack([]byte("LOGG"), uint32(144), make([]byte, 136))
	for part := range slices.Chunk(objects, containerSize) {
		body := deflate(part)
		out = append(out, Pack([]byte("LOBJ"), []uint16{16, 1}, []uint32{uint32(32 + len(body)), 10, 2, 0, uint32(len(part)), 0}, body, make([]byte, len(body)%4))...)
	}
	return out
}
