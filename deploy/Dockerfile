# Build from the root of the repository: docker build -f deploy/Dockerfile -t cupel:0.1.0 .
# Debian, because the embedded ClickHouse needs glibc.
FROM node:22.20.0-bookworm-slim AS build
WORKDIR /app
COPY . .
# Installing also builds, through the package's `prepare` script.
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:22.20.0-bookworm-slim
ENV NODE_ENV=production CUPEL_HOST=0.0.0.0 CUPEL_DATA_DIR=/data
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/bin bin
COPY --from=build /app/dist dist
RUN mkdir /data && chown 1000:1000 /data
# By number, so that Kubernetes can tell that it is not root.
USER 1000:1000
VOLUME /data
EXPOSE 4317 4318
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:4318/ready').then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["node", "/app/bin/cupel.cjs"]
CMD ["serve"]
