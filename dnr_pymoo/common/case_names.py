"""The bundled cases, apart from their loading so that they can be listed without importing pandapower."""

CASES = {
    "ieee33": "33 buses, 5 loops (Baran and Wu 1989)",
    "ieee69": "69 buses, 5 loops (Baran and Wu 1989)",
    "das70": "70 buses, 8 loops, two substations (Das 2006)",
    "zhang118": "118 buses, 15 loops (Zhang, Fu and Zhang 2007)",
    "mantovani136": "136 buses, 21 loops (Mantovani, Casari and Romero 2000)",
    "oberrhein": "179 buses, 322 switches, two transformers (pandapower's mv_oberrhein)",
}
