"""Other names that planners give a case's tables and columns, in English and Portuguese."""

_COLUMNS = {
    "name": "nome, usina, plant, nome da usina, plant name, ute, uhe, reservatório",
    "plant": "usina, nome, name",
    "region": "região, subsistema, submercado, subsystem, submarket, zone",
    "series": "série, posto, gauge, reservoir, reservatório, ree, region, região, subsistema, "
    "submercado, subsystem, name, nome, plant, usina",
    "reservoir": "reservatório, ree",
    "year": "ano",
    "month": "mês, date, data, mês/ano, ano/mês, month/year, year/month, start date, "
    "data de início",
    "stage": "estágio, etapa",
    "level": "patamar, nível",
    "duration": "duração",
    "depth": "profundidade",
    "cost": "custo, cvu, custo variável, custo variável unitário, variable cost, custo de déficit",
    "from": "de, origem, origin",
    "to": "para, destino, destination",
    "capacity": "capacidade, limite, potência, potência instalada, intercâmbio máximo",
    "min_flow": "fluxo mínimo, intercâmbio mínimo",
    "min_generation": "geração mínima, geração mín, gtmin, inflexibilidade, minimum generation",
    "max_generation": "geração máxima, geração máx, gtmax, ghmax, capacidade, potência, "
    "potência instalada, capacidade instalada, maximum generation",
    "max_storage": "armazenamento máximo, energia armazenada máxima, energia armazenável máxima, "
    "earmax, ear máxima, earm máxima, maximum storage",
    "min_storage": "armazenamento mínimo, energia armazenada mínima, earmin, minimum storage",
    "initial_storage": "armazenamento inicial, energia armazenada inicial, ear inicial, "
    "earm inicial, earmi",
    "initial_inflow": "afluência inicial, ena inicial, vazão inicial, energia afluente inicial",
    "min_outflow": "vazão mínima, defluência mínima",
    "evaporation": "evaporação",
    "diversion": "desvio",
    "months_before": "meses antes",
    "stages": "estágios, etapas",
    "start_month": "mês inicial, mês de início, start date, data inicial, data de início",
    "start_year": "ano inicial, ano de início",
    "discount": "fator de desconto, desconto",
    "annual_rate": "taxa anual, taxa de desconto anual",
    "downstream": "jusante",
    "gauge": "posto",
    "productivity": "produtibilidade, produtibilidade específica",
    "head": "queda, queda líquida",
    "min_volume": "volume mínimo",
    "max_volume": "volume máximo",
    "forced_outage": "teif",
    "planned_outage": "ip",
    "units": "unidades, máquinas",
    "power": "potência",
    "note": "nota",
}
_TABLES = {
    "demand": "demanda, carga, mercado",
    "thermals": "térmicas, termelétricas, usinas térmicas",
    "reservoirs": "reservatórios",
    "inflows": "afluências, vazões, ena",
    "exchanges": "intercâmbios, intercâmbio",
    "settings": "configurações, configuração",
    "load_levels": "patamares, patamares de carga",
}
SYNONYMS = {name: words.split(", ") for name, words in (_COLUMNS | _TABLES).items()}
