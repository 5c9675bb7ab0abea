{{ include "mibflow.configMaps" (list . "" dict) }}
{{ include "mibflow.secrets" (list . "" dict) }}
