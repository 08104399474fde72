package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// age is a duration that may be given in days.
type age time.Duration

func (a *age) UnmarshalText(text []byte) error {
	d, err := time.ParseDuration(string(text))
	if number, inDays := strings.CutSuffix(string(text), "d"); inDays {
		var days float64
		if days, err = strconv.ParseFloat(number, 64); days <= 36500 {
			d = time.Duration(days * 24 * float64(time.Hour))
		}
	}
	if err != nil || d < time.Second {
		return fmt.Errorf("%q is not an age from a second to a hundred years; write it with its unit, as 90d or 12h", text)
	}
	*a = age(d)
	return nil
}

// size is a number of bytes.
type size uint64

func (s *size) UnmarshalText(text []byte) error {
	for unit, bytes := range map[string]float64{"MB": 1e6, "GB": 1e9, "TB": 1e12, "MiB": 1 << 20, "GiB": 1 << 30, "TiB": 1 << 40} {
		number, has := strings.CutSuffix(string(text), unit)
		if n, err := strconv.ParseFloat(strings.TrimSpace(number), 64); has && err == nil && n*bytes >= 1e5 && n*bytes <= 1e18 {
			*s = size(n * bytes)
			return nil
		}
	}
	return fmt.Errorf("%q is not a size of 0.1MB or more; write it with its unit, as 500MB or 50GB", text)
}
