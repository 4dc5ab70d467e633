apiVersion: 1
providers:
  - name: fetalstream
    type: file
    options: {path: /etc/grafana/dashboards}
