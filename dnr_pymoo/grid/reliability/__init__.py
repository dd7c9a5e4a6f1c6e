"""Interruptions of supply: from failure rates to SAIFI, SAIDI and the energy not supplied."""
