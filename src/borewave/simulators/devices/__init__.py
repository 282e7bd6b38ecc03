"""The two devices as they behave on the wire, written from the protocol documents."""
