// Package rfc8038 decodes IPFIX (RFC 7011) that carries SNMP MIB values (RFC 8038).
// Messages go in; out come records whose values are joined to their OIDs, named,
// and grouped into scalars and conceptual rows. It takes any exporter's IPFIX, so
// ordinary flows come out too, with IANA's names. It opens no sockets.
//
// Templates belong to a transport session, so use one [Decoder] for each file,
// connection or UDP sender. Give it a message at a time with [Decoder.Decode], or a
// file or TCP stream with [Decoder.Messages]:
//
//	var decoder rfc8038.Decoder
//	for records, problems := range decoder.Messages(conn) {
//		for _, problem := range problems {
//			log.Print(problem)
//		}
//		for _, record := range records {
//			if octets, ok := record.Find("ifHCInOctets").Uint(); ok {
//				fmt.Println(record.Device, octets)
//			}
//		}
//	}
//
// Bad input gives a [Problem], never a panic, and the memory that an exporter can
// make a Decoder hold is bounded. Standard MIB modules are built in; [LoadMIBs] adds others.
//
// The package is written from the RFCs and shares no code with mibflow's exporter,
// so that each is a check on the other.
package rfc8038
