"""Reading a vendor's listing: bytes → sheets → layout → values → features → defects and joints."""
