package j1939

import "github.com/noxd-project/noxd/ingest"

// pgnDM1 is the message of active diagnostic trouble codes: two bytes of lamps, then four for each code.
const pgnDM1 = 65226

func activeCodes(address uint8, data []byte) []ingest.FaultCode {
	const none, padding = 0, 0x7FFFF
	var codes []ingest.FaultCode
	for at := 2; at+4 <= len(data); at += 4 {
		spn := uint32(data[at]) | uint32(data[at+1])<<8 | uint32(data[at+2]>>5)<<16
		if spn != none && spn != padding {
			codes = append(codes, ingest.FaultCode{Address: address, SPN: spn, FMI: data[at+2] & 0x1F})
		}
	}
	return codes
}
